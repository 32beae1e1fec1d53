// The tree of scenarios.
import {act} from "../actions.js"
import {button, byId, counted, el, fill, fillSelect} from "../page.js"
import {store, watch} from "../store.js"
import {showScenarios} from "./comparison.js"

watch("scenarios scenario", () => {
  const {scenarios, scenario} = store
  const parent = scenarios.find(row => row[0] === scenario)[3], names = scenarios.map(([name]) => [name, name])
  const name = el("input.gap", {placeholder: "Name", ariaLabel: "Name of the new scenario", required: true})
  const [a, b] = [parent ?? scenario, parent ? scenario : names.at(-1)[0]].map((first, n) => fillSelect(el("select.gap", {ariaLabel: `Side ${n + 1}`}), names, first))
  const onsubmit = event => {
    event.preventDefault()
    return act("add_scenario", {name: name.value})
  }
  fill(byId("scenarios"),
    el("p.note", {}, "Edits go into what is shown, and reach the scenarios under it. For a what-if, add a scenario first."),
    scenarios.map(([name, depth, changes]) => Object.assign(
      button([name, depth > 0 && ` · ${counted(changes, "change")}`], () => act("show_scenario", {name}), ".choice"),
      {style: `padding-left: ${8 + 18 * depth}px`, ariaPressed: name === scenario})),
    parent && el("div.row", {},
      button(`Merge into ${parent}`, () => act("merge_scenario")),
      button("Remove", () => act("remove_scenario", {name: scenario}))),
    el("h3", {}, `New scenario under ${scenario}`),
    el("form.row", {onsubmit}, name, el("button", {}, "Add")),
    names.length > 1 && [
      el("h3", {}, "Side by side"),
      el("div.row", {}, a, b, button("Compare", () => showScenarios(a.value, b.value))),
    ])
})
