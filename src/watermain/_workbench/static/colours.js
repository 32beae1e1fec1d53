// What colours the map, its legend, and the time that it shows.
import {byId, clock, el, fill, fillSelect, oneAtATime} from "./page.js"
import {call} from "./server.js"
import {emit, map, on, store} from "./store.js"

const USUAL = {node: "run/pressure_m", link: ""}, FLOWS = "run/flow_lps", STEP_MS = 250
const parts = {}, legends = {}
let times = [], playing = 0

for (const [kind, text] of [["node", "Nodes"], ["link", "Links"]]) {
  const choice = el("select", {id: `${kind}-colour`, onchange: () => colourBy(kind, choice.value)})
  parts[kind] = {choice, scale: el("div")}
  byId("legend").append(el("label", {}, text, choice), parts[kind].scale)
}

export function scaleOf({classes, ticks}) {
  const swatch = colour => el("span.swatch", {style: `background: ${colour}`})
  if (classes) return el("div.classes", {}, classes.map(([name, colour]) => el("span", {}, swatch(colour), name)))
  return [
    el("div.ramp", {style: `background: linear-gradient(to right, ${map.geometry.ramp})`}),
    el("div.ticks", {}, ticks.map(tick => el("span", {}, tick))),
  ]
}

export async function colourBy(kind, key) {
  store.field[kind] = key
  await chooseFields()
  await emit("field")
}

async function chooseFields() {
  for (const [kind, {choice, scale}] of Object.entries(parts)) {
    const entries = store.contents.fields.filter(entry => entry[3] === kind), has = key => entries.some(entry => entry[0] === key)
    const wanted = store.field[kind] ?? USUAL[kind]
    fillSelect(choice, [["", kind === "node" ? "No colour" : "As their nodes"], ...entries], !wanted || has(wanted) ? wanted : USUAL[kind])
    const legend = legends[kind] = choice.value ? {key: choice.value, ...await call("legend", {key: choice.value})} : null
    const heading = entries.find(entry => entry[0] === choice.value)?.[2]
    fill(scale, legend && scaleOf(legend), heading?.endsWith("(outdated)") && el("span.badge", {}, "outdated"))
  }
  const hasRun = store.contents.fields.some(entry => entry[0] === FLOWS)
  legends.flows = hasRun && {key: FLOWS, ...await call("legend", {key: FLOWS})}
  times = Object.values(legends).find(legend => legend?.times?.length > 1)?.times ?? []
  byId("clock").hidden = !times.length
  byId("time").max = times.length - 1
  byId("time").value = Math.max(times.findLastIndex(time => time <= store.time), 0)
  await loadValues(true)
}

async function loadValues(isNew) {
  store.time = times[byId("time").value] ?? 0
  byId("now").value = clock(store.time, times.at(-1))
  const look = {}, geometry = map.geometry
  await Promise.all(Object.entries(legends).map(async ([name, legend]) => {
    if (!isNew && !legend?.times?.length) return
    const values = legend && await call("values", {key: legend.key, time_s: store.time})
    look[name] = name === "flows" ? values : values && {values, legend}
  }))
  if (geometry === map.geometry) map.update(look)
}

const showTime = oneAtATime(async () => {
  await loadValues(false)
  await emit("time")
})

function play(isOn) {
  clearInterval(playing)
  playing = isOn && setInterval(() => {
    byId("time").value = (Number(byId("time").value) + 1) % times.length
    showTime()
  }, STEP_MS)
  byId("play").textContent = isOn ? "Pause" : "Play"
  if (!isOn) emit("time-set")
}

byId("time").oninput = () => showTime()
byId("time").onchange = async () => {
  store.time = times[byId("time").value]
  await emit("time-set")
}
byId("play").onclick = () => play(!playing)
on("opened", () => Object.assign(store, {field: {}, time: 0}))
on("contents", chooseFields)
