// Two networks side by side, on one scale, moving together.
import {act, map} from "../actions.js"
import {scaleOf} from "../map/colours.js"
import {MapView} from "../map/view.js"
import {button, byId, el, fill, fillSelect} from "../page.js"
import {store, watch} from "../store.js"
import {start} from "./job.js"
import {showReport} from "./report.js"

const MEASURES = [["available_lps", "Available fire flow"], ["flow_lps", "Hydrant flow, wide open"], ["pressure_m", "Pressure"]]

export const showProposal = (number, pipe) => show("preview", {number, pipe}, pipe === null ? "pressure_m" : "available_lps")
export const showScenarios = (a, b) => show("compare", {a, b}, "pressure_m")

export const acceptButtons = (values, mayBranch = true) => [
  button("Accept", () => act("accept", values), ".primary"),
  mayBranch && button("As a scenario", () => act("accept", {...values, as_scenario: true})),
]

const close = () => { byId("comparison").hidden = true }

async function show(name, values, measure) {
  const {comparison} = await start(name, {...values, measure, time_s: store.time})
  if (!comparison) return
  const {sides, legend, hour, changed, number} = comparison
  const choice = fillSelect(el("select", {ariaLabel: "Compare by", onchange: () => show(name, values, choice.value)}), MEASURES, measure)
  const canvases = sides.map(() => el("canvas"))
  fill(byId("comparison"),
    el("div.row", {}, choice, el("span.gap"),
      button("Report", () => showReport({number, title: "Comparison"})), name === "preview" && acceptButtons(values), button("Close", close)),
    sides.map(side => el("p", {}, el("b", {}, side.name), ` · mean ${side.mean}, weakest tenth below ${side.tenth}`)),
    canvases,
    el("div.row", {}, legend.label, el("div.scale", {}, scaleOf(legend)), el("span.note.gap", {}, `Changed links glow blue. ${hour}`)))
  byId("comparison").hidden = false
  const views = sides.map((side, n) => {
    const view = new MapView(canvases[n]), bytes = Uint8Array.from(atob(side.values), character => character.charCodeAt(0))
    view.setGeometry({...side.geometry, ramp: map.geometry.ramp})
    view.update({node: {values: new Float32Array(bytes.buffer), legend}, group: {link: changed}, isUs: map.look.isUs})
    return view
  })
  ;[views[0].twin, views[1].twin] = [views[1], views[0]]
  views[1].fit()
}

watch("stamp", close)
