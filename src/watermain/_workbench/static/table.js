// Tables that sort and filter. A row selects its element, and the map selects its row.
import {button, byId, el, fill, fillSelect, oneAtATime} from "./page.js"
import {call} from "./server.js"
import {map, on, select, store} from "./store.js"

const drawer = byId("drawer"), head = el("thead"), body = el("tbody"), pager = el("span")
const choice = el("select", {ariaLabel: "Table", onchange: () => show(reset())})
let asked, headed

function reset() {
  asked = {filters: {}, page: 0}
  headed = null
}

const show = oneAtATime(async (findsSelection = false) => {
  if (drawer.hidden || !choice.value) return map.update({matches: null})
  const selected = findsSelection ? store.selection?.id ?? null : null
  const {columns, rows, kind, matches, page, first, count} = await call("table", {key: choice.value, asked, selected, time_s: store.time})
  const idAt = columns.findIndex(column => column.name === "id"), signature = JSON.stringify([columns, asked.sort, asked.falling])
  asked.page = page
  if (headed !== signature) showHead(columns)
  headed = signature
  fill(body, rows.map(row => el("tr", {
    ariaSelected: kind === store.selection?.kind && row[idAt] === store.selection.id,
    onclick: () => map.number(kind, row[idAt]) !== undefined && select({kind, id: row[idAt]}, {reveal: true}),
  }, row.map((text, n) => el(columns[n].is_number ? "td.number" : "td", {}, text)))))
  if (findsSelection) body.querySelector("[aria-selected=true]")?.scrollIntoView({block: "center"})
  const turn = (text, by, disabled) => Object.assign(button(text, () => { asked.page += by; show() }), {disabled})
  fill(pager, `${Math.min(first + 1, count)} to ${first + rows.length} of ${count.toLocaleString("en")} `,
    turn("Previous", -1, !page), " ", turn("Next", 1, first + rows.length >= count))
  map.update({matches: matches && [kind, matches]})
})

function showHead(columns) {
  fill(head, el("tr", {}, columns.map(({name, label, is_number}) => {
    const sort = () => show(void Object.assign(asked, {sort: name, falling: asked.sort === name && !asked.falling, page: 0}))
    const filter = el("input", {
      value: asked.filters[name] ?? "", placeholder: is_number ? "< 20" : "filter", ariaLabel: `Filter ${label}`,
      oninput: () => { asked.filters[name] = filter.value; asked.page = 0; show() },
    })
    return el(is_number ? "th.number" : "th", {}, button(label + (asked.sort !== name ? "" : asked.falling ? " ▼" : " ▲"), sort), filter)
  })))
}

function toggle() {
  drawer.hidden = !drawer.hidden
  followSelection()
}

function followSelection() {
  const {kind, id} = store.selection ?? {}, type = map.geometry?.[`${kind}s`]?.type[map.number(kind, id)]
  const table = `model/${kind === "link" && !["pipe", "pump"].includes(type) ? "valve" : type}s`
  if (type && choice.value.startsWith("model/") && choice.value !== table) {
    choice.value = table
    reset()
  }
  return show(true)
}

reset()
fill(drawer,
  el("div.row", {}, choice, el("span.note.gap", {}, "Rows that pass a filter glow on the map."), pager, button("Close", toggle)),
  el("div.scroll", {}, el("table", {}, head, body)))
byId("tables").onclick = toggle
on("selection", followSelection)
on("time", () => show())
on("contents", () => {
  const before = choice.value
  if (fillSelect(choice, store.contents.tables, before).value !== before) reset()
  return show()
})
