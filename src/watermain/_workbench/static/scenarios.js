// The tree of scenarios.
import {showScenarios} from "./comparison.js"
import {button, byId, el, fill, fillSelect} from "./page.js"
import {act, on, store} from "./store.js"

on("state", () => {
  const {scenarios, scenario} = store.state
  if (!scenarios) return
  const parent = scenarios.find(row => row[0] === scenario)[3], names = scenarios.map(([name]) => [name, name])
  const name = el("input.gap", {placeholder: "Name", ariaLabel: "Name of the new scenario"})
  const [a, b] = [parent ?? scenario, parent ? scenario : names.at(-1)[0]].map(first => fillSelect(el("select.gap"), names, first))
  fill(byId("scenarios"),
    el("p.note", {}, "Edits go into the scenario that is shown. Editing the base starts a new one."),
    scenarios.map(([name, depth, changes]) => Object.assign(
      button([name, depth > 0 && ` · ${changes} change${changes === 1 ? "" : "s"}`], () => act("show_scenario", {name}), ".choice"),
      {style: `padding-left: ${8 + 18 * depth}px`, ariaPressed: name === scenario})),
    parent && el("div.row", {},
      button(`Merge into ${parent}`, () => act("merge_scenario")),
      button("Remove", () => act("remove_scenario", {name: scenario}))),
    el("h3", {}, `New scenario under ${scenario}`),
    el("div.row", {}, name, button("Add", () => act("add_scenario", {name: name.value}))),
    names.length > 1 && [
      el("h3", {}, "Side by side"),
      el("div.row", {}, a, b, button("Compare", () => showScenarios(a.value, b.value))),
    ])
})
