// Opening, recovering and saving.
import {act} from "./actions.js"
import {button, byId, closeDialog, el, fillSelect, showDialog} from "./page.js"
import {call, download, Refusal, upload} from "./server.js"
import {store, update, watch} from "./store.js"

const FORMATS = [[".gpkg", "Project (.gpkg)"], [".inp", "EPANET (.inp)"], [".xlsx", "Workbook (.xlsx)"]]
const ENDINGS = /\.(gpkg|inp|xlsx)$/i

// Runs a dialog's action. A refusal stays in the dialog.
const inDialog = (problem, action) => async event => {
  event.preventDefault()
  try {
    await action()
    closeDialog()
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    problem.textContent = error.message
  }
}

function leftOver(works, problem, showAgain) {
  return works.map(({key, name, when, last}) => el("div.row", {},
    el("span.gap", {}, el("b", {}, name), el("div.note", {}, when, last && ` · last step: ${last}`)),
    button("Recover", inDialog(problem, () => act("recover", {key})), ".primary"),
    button("Discard", () => act("discard", {key}).then(showAgain))))
}

async function showOpen() {
  const problem = el("p.problem", {role: "alert"}), works = await call("left_over")
  const encoding = el("input.gap", {placeholder: "If not Unicode: cp1250, cp1251, gbk, cp932…"})
  const units = fillSelect(el("select", {ariaLabel: "Units of the new network"}), [["si", "Metric"], ["us", "US units"]], store.units)
  const begin = follow => inDialog(problem, async () => {
    await act("open_new", {units: units.value})
    update(follow)
  })
  showDialog(
    works.length > 0 && [el("h2", {}, "Unsaved work"), leftOver(works, problem, showOpen)],
    el("h2", {}, "Open a network"),
    el("p", {}, "Take an EPANET file (.inp), a project (.gpkg) or a workbook (.xlsx). It stays on this computer."),
    el("label.row", {}, "Encoding", encoding),
    el("div.row", {},
      button("Choose a file…", inDialog(problem, async () => act("open_upload", {name: await upload(), encoding: encoding.value.trim()})), ".primary"),
      button("Open the demo town", inDialog(problem, () => act("open_demo")))),
    el("h3", {}, "Or start a new one"),
    el("div.row", {}, units,
      button("Draw a network", begin({tab: "element", tool: "Reservoir"})),
      button("Build from GIS files", begin({tab: "studies", form: "build"})),
      el("span.gap"), store.name && button("Cancel", closeDialog)),
    problem)
}

async function offerRecovery() {
  const works = (await call("left_over")).filter(work => work.path && work.path === store.path), problem = el("p.problem", {role: "alert"})
  if (!works.length) return byId("dialog").querySelector("#left-over") && closeDialog()
  showDialog(
    el("h2", {id: "left-over"}, "There are unsaved edits of this file"), leftOver(works, problem, offerRecovery), problem,
    el("div.row", {}, el("span.note.gap", {}, "They stay listed under Open. Results are not kept with them."), button("Not now", closeDialog)))
}

function showSave() {
  const [ending = ""] = store.name.match(ENDINGS) ?? [], problem = el("p.problem", {role: "alert"})
  const hasScenarios = store.scenarios.length > 1, note = el("p.note")
  const name = el("input.gap", {value: store.name.replace(/\.[^.]*$/, ""), ariaLabel: "Name of the file"})
  const format = fillSelect(el("select", {ariaLabel: "Format"}), FORMATS, hasScenarios && /inp/i.test(ending) ? ".gpkg" : ending.toLowerCase())
  const values = () => ({name: name.value.trim().replace(ENDINGS, "") + (format.value === ending.toLowerCase() ? ending : format.value)})
  format.onchange = () => {
    const isPart = hasScenarios && format.value === ".inp"
    note.textContent = `It goes into ${store.folder}. ${isPart ? `An EPANET file holds only what is shown: ${store.scenario}.` : ""}`
  }
  name.oninput = () => {
    format.value = name.value.trim().match(ENDINGS)?.[0].toLowerCase() ?? format.value
    format.onchange()
  }
  format.onchange()
  showDialog(el("form", {onsubmit: inDialog(problem, () => act("save", values()))},
    el("h2", {}, "Save"), el("div.row", {}, name, format), note, problem,
    ["controls", "rules"].filter(part => store.drafts[`${store.opening} ${store.scenario} ${part}`])
      .map(part => el("p.warning", {}, `The ${part} that you typed under Model are not applied yet, and will not be in the file.`)),
    el("div.row", {},
      el("button.primary", {}, "Save"), button("Download", inDialog(problem, () => download(values()))),
      el("span.gap"), button("Cancel", closeDialog))))
}

byId("open").onclick = showOpen
byId("save").onclick = showSave
watch("name opening", () => store.name ? store.is_saved && !store.steps[0] && offerRecovery() : showOpen())
