// Tables that sort and filter. A row selects its element, and the map selects its row.
import {act, map, select, selectGroup, tableOf} from "../actions.js"
import {button, byId, closeDialog, el, fill, fillSelect, oneAtATime, say, showDialog} from "../page.js"
import {call, Refusal} from "../server.js"
import {store, update, watch} from "../store.js"

const drawer = byId("drawer"), head = el("thead"), body = el("tbody"), pager = el("span.gap.number"), problem = el("p.problem", {role: "status"})
const choice = el("select", {ariaLabel: "Table", onchange: () => update({table: choice.value})})
const paste = button("Paste…", () => showPaste(""))
const narrow = Object.assign(button("Narrow the selection", narrowSelection), {hidden: true, title: "Of the selected elements, keep those in these rows."})
let headed = null, seeksSelection = false

// Each table keeps its own filters, order and page.
const asked = () => store.asked[store.table] ?? {filters: {}, page: 0}
const askFor = values => update({asked: {...store.asked, [store.table]: {...asked(), page: 0, ...values}}})
const query = () => ({key: store.table, asked: asked(), time_s: store.time})

const show = oneAtATime(async () => {
  drawer.hidden = !store.showsTable
  if (drawer.hidden || !store.contents) return map.update({matches: null})
  const selected = store.selection && [store.selection.kind, store.selection.id], seeks = seeksSelection, sent = query()
  seeksSelection = false
  const {columns, rows, targets, matches, problems, page, first, count} = await call("table", {...sent, selected: seeks ? selected : null})
  if (sent.key !== store.table) return
  if (seeks) askFor({page})
  showHead(columns)
  fill(body, rows.map((row, n) => {
    const [kind, id] = targets[n] ?? [], onclick = () => kind && select({kind, id}, {reveal: true})
    return el("tr", {onclick, ariaSelected: Boolean(kind) && String(targets[n]) === String(selected)},
      row.map((text, n) => el(columns[n].is_number ? "td.number" : "td", {}, text)))
  }))
  if (seeks) body.querySelector("[aria-selected=true]")?.scrollIntoView({block: "center"})
  const turn = (text, by, disabled) => Object.assign(button(text, () => askFor({page: page + by})), {disabled, ariaLabel: by < 0 ? "Previous" : "Next"})
  fill(pager, `${Math.min(first + 1, count)} to ${first + rows.length} of ${count.toLocaleString("en")} `,
    turn("‹", -1, !page), " ", turn("›", 1, first + rows.length >= count))
  fill(problem, problems.join("\n"))
  paste.hidden = !store.table.startsWith("model/")
  map.update({matches})
})

function showHead(columns) {
  const {sort, falling, filters} = asked(), signature = JSON.stringify([store.opening, store.table, columns, sort, falling])
  const typedIn = head.querySelector("input:focus")?.name
  if (headed === signature) return
  headed = signature
  fill(head, el("tr", {}, columns.map(({name, label, is_number}) => {
    const filter = el("input", {
      name, value: filters[name] ?? "", placeholder: is_number ? "< 20" : "filter", ariaLabel: `Filter ${label}`,
      oninput: () => askFor({filters: {...asked().filters, [name]: filter.value}}),
    })
    const order = button(label + (sort !== name ? "" : falling ? " ▼" : " ▲"), () => askFor({sort: name, falling: sort === name && !falling}))
    return el(is_number ? "th.number" : "th", {}, order, filter)
  })))
  if (typedIn) head.querySelector(`[name="${CSS.escape(typedIn)}"]`)?.focus()
}

function showPaste(value) {
  const table = store.table.split("/")[1], text = el("textarea", {value, rows: 10, wrap: "off", ariaLabel: "Rows"}), fault = el("p.problem", {role: "alert"})
  const apply = () => act("paste", {table, text: text.value}).then(closeDialog, error => {
    if (!(error instanceof Refusal)) throw error
    fault.textContent = error.message
  })
  showDialog(el("h2", {}, `Paste into the ${table}`),
    el("p", {}, "Copy cells from a spreadsheet with their headings: ID, and any of this table's. A heading without a unit is in the one shown. A new ID adds an element."),
    text, fault, el("div.row", {}, button("Apply", apply, ".primary"), el("span.gap"), button("Cancel", closeDialog)))
}

async function narrowSelection() {
  const found = await call("table_elements", query()), both = kind => found[kind].filter(Set.prototype.has, new Set(store.group[kind]))
  selectGroup({node: both("node"), link: both("link")})
}

async function copy() {
  await navigator.clipboard.writeText(await call("table_text", query()))
  say("The rows are on the clipboard, for a spreadsheet.")
}

// A table with a filter stays, whatever is selected.
function followSelection() {
  const {selection, table} = store, isFiltered = Object.values(asked().filters).some(Boolean)
  seeksSelection = Boolean(selection)
  if (selection && store.showsTable && table.startsWith("model/") && !isFiltered) update({table: `model/${tableOf(selection.kind, selection.id)}`})
  return show()
}

fill(drawer,
  el("div.row", {}, choice,
    button("Select these", async () => selectGroup(await call("table_elements", query()))), narrow, button("Copy", copy), paste,
    pager, button("Close", () => update({showsTable: false}))),
  problem, el("div.scroll", {}, el("table", {}, head, body)))
byId("tables").onclick = () => update({showsTable: !store.showsTable, stops: []})
addEventListener("paste", event => {
  if (drawer.hidden || paste.hidden || document.activeElement.matches("input, textarea")) return
  event.preventDefault()
  showPaste(event.clipboardData.getData("text"))
})

watch("selection showsTable", followSelection)
watch("group", () => { narrow.hidden = !store.group })
watch("asked time stamp", show)
watch("contents table", () => {
  if (!store.contents) return
  update({table: fillSelect(choice, store.contents.tables, store.table).value})
  return show()
})
