// The selected element: its direct answer, its results and its data. Without one, the warnings.
import {button, byId, el, fill, fillSelect, oneAtATime} from "./page.js"
import {showReport} from "./report.js"
import {call, Refusal} from "./server.js"
import {act, map, on, sentence, store} from "./store.js"

const answer = el("div.box"), figures = el("div.pairs"), plot = el("div")
let shownPlot = null, showsAll = false

const show = oneAtATime(async () => {
  const selection = store.selection
  if (!selection) return map.geometry && showOverview()
  const {type, data} = await call("element", selection)
  const entries = isMinor => el("div.pairs", {}, data.filter(entry => entry.is_minor === isMinor).map(entry => editor(selection, entry)))
  const task = {junction: "Fire flow", pipe: "Shutdown", pump: "Shutdown", valve: "Shutdown"}[type]
  const status = data.find(entry => entry.name === "status")
  const toggled = status?.value !== "closed" ? "closed" : type === "valve" ? "active" : "open"
  fill(answer, el("h3", {}, task), el("p.note", {}, "Working…"))
  fill(byId("element"),
    el("div.row", {},
      el("h2.gap", {}, `${type[0].toUpperCase()}${type.slice(1)} ${selection.id}`),
      status && button(toggled === "closed" ? "Shut it" : "Open it", () => act("set_value", {...selection, column: "status", text: toggled})),
      button("Delete", () => act("delete", selection))),
    task && answer,
    el("h3", {}, "Results"), figures, plot,
    el("h3", {}, "Data"), entries(false),
    el("details", {open: showsAll, ontoggle: event => { showsAll = event.target.open }}, el("summary", {}, "More"), entries(true)))
  showFigures()
  showPlot()
  if (task) showAnswer()
})

function showOverview() {
  const warnings = store.contents?.warnings ?? []
  const count = (part, noun) => `${part.id.length.toLocaleString("en")} ${noun}`
  fill(byId("element"),
    el("h2", {}, `${count(map.geometry.nodes, "nodes")}, ${count(map.geometry.links, "links")}`),
    el("p", {}, "Click a pipe for its shutdown plan, or a junction for its fire flow. Its data can then be changed here."),
    el("p.note", {}, "Zoom in for flow arrows, valves and labels."),
    warnings.length > 0 && [el("h3", {}, "Warnings"), warnings.map(parts => sentence(parts, ".warning"))])
}

function editor(selection, {name, label, value, choices, help}) {
  const input = choices.length ? fillSelect(el("select"), choices.map(choice => [choice, choice]), value) : el("input", {value})
  input.onchange = () => act("set_value", {...selection, column: name, text: input.value}).catch(error => {
    input.value = value
    throw error
  })
  return el("label", {title: help}, el("span", {}, label), input)
}

const showFigures = oneAtATime(async () => {
  if (!store.selection) return
  const rows = await call("element_results", {...store.selection, time_s: store.time})
  fill(figures, rows.map(([label, value]) => [el("span", {}, label), el("span.value", {}, value)]))
})

const showPlot = oneAtATime(async () => {
  if (!store.selection) return
  const item = await call("element_plot", {...store.selection, key: store.field[store.selection.kind] ?? ""})
  shownPlot?.clear()
  fill(plot)
  shownPlot = item && await Bokeh.embed.embed_item(item, plot)
})

const showAnswer = oneAtATime(async () => {
  const selection = store.selection, heading = answer.firstChild
  if (!selection || !answer.isConnected) return
  try {
    const found = await call("quick_answer", {...selection, time_s: store.time})
    if (selection !== store.selection) return
    const steps = found.valves?.map(([link, node]) => el("li", {}, sentence(["On ", ["link", link], ", next to ", ["node", node]])))
    fill(answer, heading,
      sentence(found.answer, ".answer"),
      steps?.length > 0 && el("ol", {}, steps),
      found.remarks.map(parts => sentence(parts)),
      steps && el("p.note", {}, "Red is isolated, orange is cut off, and pink has low pressure."),
      found.warnings.map(parts => sentence(parts, ".warning")),
      button(steps ? "Sheet for the crew" : "Pressure-flow curve", () => showReport(found), ".link"))
    map.update({plan: steps && found})
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    fill(answer, heading, el("p", {}, error.message))
  }
})

on("selection", show)
on("contents", show)
on("time", showFigures)
on("time-set", showAnswer)
on("field", showPlot)
