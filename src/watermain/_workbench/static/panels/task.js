// The direct answer for the selected element: a link's shutdown plan, or a junction's fire flow.
import {map, sentence} from "../actions.js"
import {button, el, fill, oneAtATime} from "../page.js"
import {call, Refusal} from "../server.js"
import {store, update, watch} from "../store.js"
import {showReport} from "./report.js"

const TASKS = {junction: "Fire flow", pipe: "Shutdown plan", pump: "Shutdown plan", valve: "Shutdown plan"}
const onclick = event => {
  event.preventDefault()
  update({showsTask: !store.showsTask})
}
const heading = el("summary", {onclick}), body = el("div"), box = el("details.box", {}, heading, body)
let mayZoomAt = null

export function taskBox(type) {
  if (!TASKS[type]) return null
  fill(heading, TASKS[type])
  fill(body, el("p.note", {}, "Working…"))
  box.open = store.showsTask
  mayZoomAt = map.touches
  showAnswer()
  return box
}

// Not if the user has touched the map while waiting.
function zoomTo({links, valves}) {
  const isolated = links.filter(row => row[1] === "isolated").map(([id]) => ({kind: "link", id}))
  const camera = map.framing([...isolated, ...valves.map(([, id]) => ({kind: "node", id}))].flatMap(each => [...map.corners(each)]), 0.75)
  if (camera && mayZoomAt === map.touches && store.tool === "Select") map.moveTo(camera)
  mayZoomAt = null
}

const showAnswer = oneAtATime(async () => {
  const {selection, stamp} = store
  if (!selection || !store.showsTask || !box.isConnected) return
  try {
    const found = await call("quick_answer", {...selection, time_s: store.restingTime})
    if (selection !== store.selection || stamp !== store.stamp || !store.showsTask) return
    const steps = found.valves?.map(([link, node]) => el("li", {}, sentence(["On ", ["link", link], ", next to ", ["node", node]])))
    fill(body,
      sentence(found.answer, ".answer"),
      found.warnings.map(parts => sentence(parts, ".warning")),
      steps?.length > 0 && el("ol", {}, steps),
      found.remarks.map(parts => sentence(parts)),
      steps && el("p.note", {}, "Red is isolated, orange is cut off, and pink has low pressure."),
      button(steps ? "Sheet for the crew" : "Pressure-flow curve", () => showReport(found), ".link"))
    map.update({plan: steps && found})
    if (steps) zoomTo(found)
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    fill(body, el("p", {}, error.message))
  }
  body.style.opacity = ""
})

watch("selection stamp showsTask", () => map.update({plan: null}))
watch("showsTask", () => {
  box.open = store.showsTask
  mayZoomAt = map.touches
})
watch("stamp restingTime showsTask", () => {
  body.style.opacity = "0.35"
  return showAnswer()
})
