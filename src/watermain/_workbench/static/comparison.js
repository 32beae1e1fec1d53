// Two networks side by side, on one scale, moving together.
import {scaleOf} from "./colours.js"
import {MapView} from "./map.js"
import {button, byId, el, fill, fillSelect} from "./page.js"
import {showReport} from "./report.js"
import {act, map, on, store} from "./store.js"
import {start} from "./studies.js"

const MEASURES = [["available_lps", "Available fire flow"], ["flow_lps", "Hydrant flow, wide open"], ["pressure_m", "Pressure"]]
let asked = null

function ask(name, values, measure) {
  asked = {name, values, measure}
  return start(name, {...values, measure, time_s: store.time})
}

export const showProposal = (number, pipe) => ask("preview", {number, pipe}, pipe === null ? "pressure_m" : "available_lps")
export const showScenarios = (a, b) => ask("compare", {a, b}, "pressure_m")

const close = () => { byId("comparison").hidden = true }

on("outcome", ({comparison}) => {
  if (!comparison || !asked) return
  const {sides, legend, changed, number} = comparison, {name, values, measure} = asked
  const choice = fillSelect(el("select", {ariaLabel: "Compare by", onchange: () => ask(name, values, choice.value)}), MEASURES, measure)
  const canvases = sides.map(() => el("canvas"))
  fill(byId("comparison"),
    el("div.row", {}, choice, el("span.gap"),
      button("Report", () => showReport({number, title: "Comparison"})),
      name === "preview" && button("Accept", () => act("accept", values), ".primary"),
      button("Close", close)),
    sides.map(side => el("p", {}, el("b", {}, side.name), ` · mean ${side.mean}, weakest tenth below ${side.tenth}`)),
    canvases,
    el("div.row", {}, legend.label, el("div.scale", {}, scaleOf(legend)), el("span.note", {}, "Changed links glow blue.")))
  byId("comparison").hidden = false
  const views = sides.map((side, n) => {
    const view = new MapView(canvases[n]), bytes = Uint8Array.from(atob(side.values), character => character.charCodeAt(0))
    view.setGeometry({...side.geometry, ramp: map.geometry.ramp})
    view.update({node: {values: new Float32Array(bytes.buffer), legend}, matches: ["link", changed], isUs: map.look.isUs})
    return view
  })
  ;[views[0].twin, views[1].twin] = [views[1], views[0]]
  views[1].fit()
})

on("state", close)
