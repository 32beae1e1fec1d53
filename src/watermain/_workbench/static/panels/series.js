// A pattern or a curve: its values, and their plot.
import {act} from "../actions.js"
import {Fields} from "../fields.js"
import {button, el, fill, fillSelect, plotter} from "../page.js"
import {call} from "../server.js"
import {store, update} from "../store.js"

export function seriesEditor(kind) {
  const shown = ({id}) => ({series: {...store.series, [kind]: id}})
  const choice = el("select.gap", {ariaLabel: `The ${kind} shown`, onchange: () => update(shown({id: choice.value}))})
  const use = el("select.gap", {ariaLabel: "Kind of the new curve"}), plot = el("div"), showPlot = plotter(plot), note = el("div")
  let id = null
  const fields = new Fields((name, text) => {
    if (name === "id") return act("rename", () => ({kind, id, new: text}), answer => shown({id: id = answer.id}))
    return act("set_series", () => ({kind, id, text}))
  })
  const own = el("div", {},
    el("div.row", {}, choice, button("Delete", () => act("delete_series", {kind, id}))),
    fields.box, note, plot)
  const add = button(`New ${kind}`, () => act("add_series", {kind, use: use.value}, shown))

  async function show() {
    const found = await call("series", {kind, id: store.series[kind] ?? null})
    const makeDefault = () => act("set_setting", {part: "options", name: "default_pattern", text: id})
    fillSelect(use, found.uses, use.value || "PUMP")
    own.hidden = !found.ids.length
    if (own.hidden) return
    fillSelect(choice, found.ids, id = found.id)
    fields.show([{name: "id", label: "ID", value: id}, {name: "values", label: found.about, value: found.text, is_long: true}])
    fields.box.querySelector("textarea").rows = 6
    fill(note,
      el("p.note", {}, "Type or paste the values. They count when you leave the box."),
      kind === "pattern" && el("p", {}, found.is_default ? "Demands that name no pattern follow this one." : button("Use it for all demands that name no pattern", makeDefault, ".link")))
    await showPlot(found.plot)
  }
  return {box: el("div", {}, own, el("div.row", {}, kind === "curve" && use, add)), show}
}
