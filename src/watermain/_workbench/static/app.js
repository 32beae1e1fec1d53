// The header, the tabs, and the start.
import "./files.js"
import "./map/backdrop.js"
import "./map/colours.js"
import "./map/tools.js"
import "./panels/element.js"
import "./panels/model.js"
import "./panels/profile.js"
import "./panels/results.js"
import "./panels/scenarios.js"
import "./panels/studies.js"
import "./panels/table.js"
import "./search.js"
import {act, map, refresh} from "./actions.js"
import {button, byId, capital, fill, say} from "./page.js"
import {listen} from "./server.js"
import {notify, store, update, watch} from "./store.js"

const TABS = ["element", "model", "studies", "results", "scenarios"]

watch("name scenario is_saved steps units", () => {
  const {name, scenario, is_saved, steps = [], units} = store
  byId("title").textContent = name ? `${name} · ${scenario}` : ""
  document.title = name ? `${name} · watermain` : "watermain"
  byId("unsaved").hidden = !name || is_saved
  byId("save").disabled = !name
  byId("units").value = units
  for (const [n, id] of ["undo", "redo"].entries()) Object.assign(byId(id), {disabled: !steps[n], title: steps[n] ?? ""})
})

watch("opening crs", () => {
  const {nodes} = map.geometry
  map.fit()
  if (nodes.id.length && !map.framing(nodes.xy)) say("This network has no coordinates, so there is no map. Tables and studies work.")
})

watch("recovery_problem", () => store.recovery_problem && say(store.recovery_problem, true))

watch("tab", () => {
  for (const tab of document.querySelector("nav").querySelectorAll("button")) {
    tab.ariaSelected = String(tab.name === store.tab)
    byId(tab.name).hidden = tab.name !== store.tab
  }
})

watch("drafts opening scenario", () => {
  const hasDraft = ["controls", "rules"].some(part => store.drafts[`${store.opening} ${store.scenario} ${part}`])
  Object.assign(document.querySelector("nav [name=model]"), {className: hasDraft ? "pending" : "", title: hasDraft ? "Typed controls or rules do not count yet." : ""})
})

byId("units").onchange = event => act("set_units", {units: event.target.value})
byId("fit").onclick = () => map.geometry && map.fit()
byId("undo").onclick = () => act("step", {by: -1})
byId("redo").onclick = () => act("step", {by: 1})
fill(document.querySelector("nav"), TABS.map(name => Object.assign(button(capital(name), () => update({tab: name})), {name, role: "tab"})))
notify(["tab", "tool"])
listen(refresh)
