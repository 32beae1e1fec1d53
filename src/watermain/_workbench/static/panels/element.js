// The selected element's results and data. Without one, the network's size and its warnings.
import {act, deleteSelected, map, sentence} from "../actions.js"
import {Fields} from "../fields.js"
import {button, byId, capital, counted, el, fill, oneAtATime, plotter} from "../page.js"
import {call} from "../server.js"
import {store, update, watch} from "../store.js"
import {showGroup} from "./group.js"
import {taskBox} from "./task.js"

const figures = el("div"), studied = el("div"), plot = el("div"), showItem = plotter(plot)
let sheet = null

// It lasts while one element is selected, through every edit and a change of its ID.
class Sheet {
  heading = el("div.row.wrap")
  operation = el("div")
  listBox = el("div")
  lists = new Map()

  constructor({kind, id}, type) {
    this.kind = kind
    this.id = id
    const send = (column, text) => column === "id" ? this.rename(text) : this.act("set_value", {kind, column, text})
    this.main = new Fields(send)
    this.minor = new Fields(send)
    this.more = el("details", {open: store.showsMore, ontoggle: () => update({showsMore: this.more.open})}, el("summary", {}, "More"), this.minor.box)
    this.box = el("div", {}, this.heading, taskBox(type), figures, el("h3", {}, "Data"), this.main.box, this.listBox, this.more, this.operation, plot, studied)
  }

  act = (name, values) => act(name, () => ({id: this.id, ...values}))

  rename(text) {
    return act("rename", () => ({kind: this.kind, id: this.id, new: text}), ({id}) => {
      this.id = id
      return sheet === this ? {selection: {kind: this.kind, id}} : {}
    })
  }

  show({type, data, lists, operation}) {
    // A field stays in its place once it is there, though its value may now belong elsewhere.
    const isMain = entry => !entry.is_minor && !this.minor.box.querySelector(`[name="${CSS.escape(entry.name)}"]:focus`)
    const isShut = data.find(entry => entry.name === "status")?.value === "closed"
    const text = !isShut ? "closed" : type === "valve" ? "active" : "open"
    const buttons = [type, this.id, isShut].join()
    if (buttons !== this.buttons) {
      fill(this.heading,
        el("h2.gap", {}, `${capital(type)} ${this.id}`),
        this.kind === "link" && [
          button(isShut ? "Open it" : "Shut it", () => this.act("set_value", {kind: "link", column: "status", text})),
          button("Reverse", () => this.act("reverse"))],
        button("Delete", deleteSelected))
    }
    this.buttons = buttons
    const typedIn = entry => this.main.box.querySelector(`[name="${CSS.escape(entry.name)}"]:focus`)
    this.main.show([{name: "id", label: "ID", value: this.id}, ...data.filter(entry => isMain(entry) || typedIn(entry))])
    this.minor.show(data.filter(entry => !isMain(entry) && !typedIn(entry)))
    for (const list of lists) this.showList(list)
    fill(this.operation, operation && [
      el("h3", {}, "Operated by"), el("pre", {}, operation),
      button("Edit the controls and rules", () => update({tab: "model", part: /^RULE/.test(operation) ? "rules" : "controls"}), ".link")])
  }

  showList({part, heading, rows}) {
    let list = this.lists.get(part)
    if (list?.fields.length !== rows.length) {
      const box = list?.box ?? el("div")
      const fields = rows.map((_, row) => new Fields((name, text) => this.act("change_row", {part, row, typed: {[name]: text}})))
      const add = button(`Add to ${heading.toLowerCase()}`, () => this.act("add_row", {part}), ".link")
      fill(box, rows.length > 0 && el("h3", {}, heading),
        fields.map((own, row) => el("div.box", {}, own.box, button("Remove", () => this.act("change_row", {part, row, typed: null}), ".link"))),
        el("p", {}, add))
      ;(rows.length || part === "extra_demands" ? this.listBox : this.more).append(box)
      this.lists.set(part, list = {box, fields})
    }
    for (const [row, entries] of rows.entries()) list.fields[row].show(entries)
  }
}

const show = oneAtATime(async () => {
  const {selection, group} = store
  if (!selection) {
    sheet = null
    return group ? showGroup(byId("element")) : map.geometry && showOverview()
  }
  const found = await call("element", selection)
  if (!found || selection !== store.selection) return
  if (sheet?.kind !== selection.kind || sheet.id !== selection.id) {
    sheet = new Sheet(selection, found.type)
    fill(figures)
    fill(byId("element"), sheet.box)
    byId("element").scrollTop = 0
    showResults()
  }
  sheet.show(found)
})

function showOverview() {
  const warnings = store.contents?.warnings ?? [], {nodes, links} = map.geometry
  fill(byId("element"),
    el("h2", {}, `${counted(nodes.id.length, "node")}, ${counted(links.id.length, "link")}`),
    el("p", {}, links.id.length
      ? "Click a pipe for its shutdown plan, or a junction for its fire flow. Its data can then be changed here."
      : "Draw with the tools above the map: a reservoir first, and then pipes from it. Patterns, controls and times are under Model."),
    links.id.length > 0 && el("p.note", {}, "The model is run after every edit, for the duration under Model, Options."),
    el("p.note", {}, "Drag to pan. Scroll to zoom in on flow arrows, valves and labels."),
    warnings.length > 0 && [el("h3", {}, "Warnings"), warnings.map(parts => sentence(parts, ".warning"))])
}

const showFigures = oneAtATime(async () => {
  if (!store.selection) return
  const groups = await call("element_results", {...store.selection, time_s: store.time})
  const shown = ([title, rows]) => rows.length > 0 && [
    el("h3", {}, title || (store.times.length ? `At ${byId("now").value} from the start` : "Results")),
    el("div.pairs", {}, rows.map(([label, value]) => [el("span", {}, label), el("span.value", {}, value)]))]
  const ofRun = groups.filter(([title]) => !title)
  // Until the changed model has been run, the old figures keep their place, so that no field jumps.
  figures.style.opacity = store.contents?.stamp === store.stamp ? "" : "0.35"
  if (!figures.style.opacity) fill(figures, ofRun.map(shown))
  fill(studied, groups.filter(([title]) => title).map(shown))
})

const showPlot = oneAtATime(async () => {
  const {selection, colours} = store
  if (selection) await showItem(await call("element_plot", {...selection, key: colours[selection.kind] ?? ""}))
})

const showResults = () => Promise.all([showFigures(), showPlot()])

watch("selection group stamp", show)
watch("contents", () => store.selection ? showResults() : store.group || show())
watch("time stamp", showFigures)
watch("colours", showPlot)
