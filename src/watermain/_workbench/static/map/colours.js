// What colours the map, its legend, and the time that it shows.
import {map} from "../actions.js"
import {byId, clock, el, fill, fillSelect, oneAtATime} from "../page.js"
import {call} from "../server.js"
import {store, update, watch} from "../store.js"

const USUAL = {node: "run/pressure_m", link: ""}, ALWAYS = {flows: "run/flow_lps", statuses: "run/status"}
const STEP_MS = 250, DAY_S = 86400
const parts = {}, legends = {}, slider = byId("time")
let ticking = 0

for (const [kind, text] of [["node", "Nodes"], ["link", "Links"]]) {
  const choice = el("select", {id: `${kind}-colour`, onchange: () => update({colours: {...store.colours, [kind]: choice.value}})})
  parts[kind] = {choice, scale: el("div")}
  byId("legend").append(el("label", {}, text, choice), parts[kind].scale)
}

export function scaleOf({classes, ticks, is_reversed}) {
  const swatch = colour => el("span.swatch", {style: `background: ${colour}`})
  if (classes) return el("div.classes", {}, classes.map(([name, colour]) => el("span", {}, swatch(colour), name)))
  return [
    el("div.ramp", {style: `background: linear-gradient(to ${is_reversed ? "left" : "right"}, ${map.geometry.ramp})`}),
    el("div.ticks", {}, ticks.map(tick => el("span", {}, tick))),
  ]
}

async function legendOf(key) {
  const legend = key && await call("legend", {key})
  return legend ? {key, ...legend} : null
}

const showColours = oneAtATime(async () => {
  if (!store.contents) return
  let time = store.time
  for (const [kind, {choice, scale}] of Object.entries(parts)) {
    const entries = store.contents.fields.filter(entry => entry[3] === kind), wanted = store.colours[kind] ?? USUAL[kind]
    const key = !wanted || entries.some(entry => entry[0] === wanted) ? wanted : USUAL[kind], before = legends[kind]?.key
    fillSelect(choice, [["", kind === "node" ? "No colour" : "As their nodes"], ...entries], key)
    const legend = legends[kind] = await legendOf(choice.value)
    const standing = entries.find(entry => entry[0] === choice.value)?.[2].match(/\((.*)\)$/)?.[1]
    fill(scale, legend && scaleOf(legend), standing && el("span.badge", {}, standing))
    if (legend?.settled_s && legend.key !== before) time = legend.times.at(-1)
  }
  for (const [name, key] of Object.entries(ALWAYS)) legends[name] = await legendOf(key)
  const times = Object.values(legends).find(legend => legend?.times.length > 1)?.times ?? []
  // While the changed model is being run, the slider stays where it is.
  if (times.length || store.contents.stamp === store.stamp) {
    time = times.findLast(each => each <= time) ?? times[0] ?? 0
    update({times, time, restingTime: time, isPlaying: store.isPlaying && times.length > 0})
  }
  await loadValues(true)
})

async function loadValues(isNew) {
  const look = {}, geometry = map.geometry
  await Promise.all(Object.entries(legends).map(async ([name, legend]) => {
    if (!isNew && !legend?.times.length) return
    const values = legend && await call("values", {key: legend.key, time_s: store.time})
    look[name] = name in ALWAYS ? values : values && {values, legend}
  }))
  if (geometry === map.geometry && store.contents?.stamp === store.stamp) map.update(look)
}

watch("times time start_clock_s", () => {
  const {times, time} = store, byClock = store.start_clock_s + time
  byId("clock").hidden = !times.length
  Object.assign(slider, {max: times.length - 1, value: times.indexOf(time)})
  byId("now").value = times.at(-1) < 1800 ? `${time.toFixed(2)} s` : clock(time)
  byId("time-of-day").value = `Clock ${clock(byClock % DAY_S)}, day ${Math.floor(byClock / DAY_S) + 1}`
})

watch("isPlaying", () => {
  clearInterval(ticking)
  const advance = () => update({time: store.times[(store.times.indexOf(store.time) + 1) % store.times.length]})
  if (store.isPlaying) ticking = setInterval(advance, STEP_MS)
  byId("play").textContent = store.isPlaying ? "Pause" : "Play"
})

slider.oninput = () => update({time: store.times[slider.value]})
slider.onchange = () => update({restingTime: store.time})
byId("play").onclick = () => update({isPlaying: !store.isPlaying, restingTime: store.time})
watch("time", oneAtATime(() => loadValues(false)))
watch("contents colours", showColours)
