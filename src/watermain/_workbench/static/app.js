// The header, and the start.
import "./colours.js"
import "./element.js"
import "./files.js"
import "./results.js"
import "./scenarios.js"
import "./table.js"
import "./tools.js"
import {button, byId, el, fill, say} from "./page.js"
import {act, map, on, refresh, select, showTab, store} from "./store.js"
import {follow} from "./studies.js"

const MOST_FOUND = 20

on("state", () => {
  const {name, scenario, is_saved, steps = [], units} = store.state
  byId("title").textContent = name ? `${name} · ${scenario}` : ""
  document.title = name ? `${name} · watermain` : "watermain"
  byId("unsaved").hidden = !name || is_saved
  byId("save").disabled = !name
  byId("units").value = units ?? "si"
  for (const [n, id] of ["undo", "redo"].entries()) Object.assign(byId(id), {disabled: !steps[n], title: steps[n] ?? ""})
  map.update({isUs: units === "us"})
})

on("opened", () => {
  map.fit()
  if (!map.framing(map.geometry.nodes.xy)) say("This network has no coordinates, so there is no map. Tables and studies work.")
})

// An exact match comes first.
function found(text) {
  const wanted = text.trim().toLowerCase()
  const all = ["node", "link"].flatMap(kind => (map.geometry?.[`${kind}s`].id ?? [])
    .filter(id => wanted && id.toLowerCase().includes(wanted)).map(id => ({kind, id})))
  const rank = ({id}) => id === text.trim() ? 0 : id.length
  return all.sort((a, b) => rank(a) - rank(b)).slice(0, MOST_FOUND)
}

const search = byId("search")
function goToFound() {
  const all = found(search.value), {kind, id} = store.selection ?? {}
  if (!all.length) return search.value && say(`No element has ${search.value} in its ID.`)
  // A node and a link may share an ID; asking again gives the other.
  const isRepeated = all[0].id === id && all[0].kind === kind && all[1]?.id === id
  return select(all[isRepeated ? 1 : 0], {reveal: true})
}
search.oninput = event => {
  if (event.inputType === undefined || event.inputType === "insertReplacementText") return goToFound()
  fill(byId("found"), found(search.value).map(({id, kind}) => el("option", {value: id}, kind)))
}
search.onkeydown = event => { if (event.key === "Enter") goToFound() }

byId("units").onchange = event => act("set_units", {units: event.target.value})
byId("fit").onclick = () => map.geometry && map.fit()
fill(document.querySelector("nav"), ["Element", "Studies", "Results", "Scenarios"].map(text =>
  Object.assign(button(text, () => showTab(text.toLowerCase())), {name: text.toLowerCase(), role: "tab"})))
showTab("element")
await refresh()
await follow()
