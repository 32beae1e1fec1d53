// Opening and saving, and the background.
import {button, byId, closeDialog, el, fillSelect, say, showDialog} from "./page.js"
import {call, download, Refusal, tileSource, upload} from "./server.js"
import {act, map, on, refresh, store} from "./store.js"

const FORMATS = [[".gpkg", "Project (.gpkg)"], [".inp", "EPANET (.inp)"], [".xlsx", "Workbook (.xlsx)"]]

// Runs a dialog's action. A refusal stays in the dialog.
const inDialog = (problem, action) => async () => {
  try {
    await action()
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    problem.textContent = error.message
    return
  }
  closeDialog()
  await refresh()
}

function showOpen() {
  const problem = el("p.problem", {role: "alert"}), {name, is_saved} = store.state
  const encoding = el("input.gap", {placeholder: "If not Unicode: cp1250, cp1251, gbk, cp932…"})
  showDialog(
    el("h2", {}, "Open a network"),
    el("p", {}, "Take an EPANET file (.inp), a project (.gpkg) or a workbook (.xlsx). It stays on this computer."),
    name && !is_saved && el("p.warning", {}, `The unsaved edits of ${name} will be lost.`),
    el("label.row", {}, "Encoding", encoding),
    problem,
    el("div.row", {},
      button("Choose a file…", inDialog(problem, async () => call("open_upload", {name: await upload(), encoding: encoding.value.trim()})), ".primary"),
      button("Open the demo town", inDialog(problem, () => call("open_demo"))),
      el("span.gap"), name && button("Cancel", closeDialog)))
}

function showSave() {
  const [, stem, ending] = store.state.name.match(/^(.*?)(\.[^.]*)?$/), problem = el("p.problem", {role: "alert"})
  const name = el("input.gap", {value: stem, ariaLabel: "Name of the file"})
  const format = fillSelect(el("select", {ariaLabel: "Format"}), FORMATS, ending?.toLowerCase())
  const values = () => ({name: name.value + (format.value === ending?.toLowerCase() ? ending : format.value)})
  showDialog(
    el("h2", {}, "Save"),
    el("div.row", {}, name, format),
    el("p.note", {}, "An EPANET file holds only the scenario that is shown; the others hold them all. ",
      store.state.has_file ? `It goes beside ${store.state.name}, or under that name in its place.` : "It goes into the folder where the workbench was started."),
    problem,
    el("div.row", {},
      button("Save", inDialog(problem, async () => say((await call("save", values())).join("\n"))), ".primary"),
      button("Download", inDialog(problem, () => download(values()))),
      el("span.gap"), button("Cancel", closeDialog)))
}

async function showBackdrop() {
  const backdrop = await call("backdrop")
  if (backdrop?.image) {
    backdrop.picture = el("img", {src: backdrop.image})
    await backdrop.picture.decode()
  }
  byId("clear-backdrop").disabled = !backdrop
  map.update({backdrop})
}

async function setBackdrop(name) {
  await call("set_backdrop", {name})
  await showBackdrop()
}

async function showTiles() {
  const {address, name, credit, link} = await tileSource(), isShown = byId("tiles").checked
  byId("tiles-name").textContent = `${name} (online)`
  Object.assign(byId("credit"), {textContent: credit, href: link, hidden: !isShown})
  map.update({tileAddress: isShown ? address : null})
}

byId("open").onclick = showOpen
byId("save").onclick = showSave
byId("add-backdrop").onclick = async () => setBackdrop(await upload())
byId("clear-backdrop").onclick = () => setBackdrop(null)
byId("tiles").onchange = showTiles
byId("undo").onclick = () => act("step", {by: -1})
byId("redo").onclick = () => act("step", {by: 1})

on("state", () => store.state.name || showOpen())
on("opened", () => {
  Object.assign(byId("tiles"), {checked: false, disabled: !map.geometry.has_tiles})
  byId("tiles").parentElement.title = map.geometry.has_tiles ? "" : "The model names no coordinate system."
  return Promise.all([showTiles(), showBackdrop()])
})
