// Changing many elements at once.
import {act, deleteSelected, select, tableOf} from "../actions.js"
import {button, counted, el, fill, fillSelect} from "../page.js"
import {call} from "../server.js"
import {store} from "../store.js"

const WAYS = ["set to", "multiply by", "add"], NOT_FOR_MANY = ["from_node", "to_node"]
const heading = el("h2.gap"), value = el("input.gap", {ariaLabel: "Value"}), choices = el("datalist", {id: "group-choices"})
const table = el("select.gap", {ariaLabel: "Elements to change", onchange: showColumns})
const column = el("select.gap", {ariaLabel: "What to change", onchange: showChoices})
const way = fillSelect(el("select", {ariaLabel: "How"}), WAYS.map(way => [way, way]))
const form = el("form", {onsubmit},
  el("div.row", {}, heading, button("Clear", () => select(null)), button("Delete", deleteSelected)),
  el("h3", {}, "Change them together"),
  el("div.row", {}, table, column), el("div.row", {}, way, value, choices, el("button.primary", {}, "Apply")))
let columns = []

value.setAttribute("list", choices.id)

const byTable = () => Map.groupBy(["link", "node"].flatMap(kind => store.group[kind].map(id => [tableOf(kind, id), id])), ([table]) => table)

export async function showGroup(panel) {
  const entries = [...byTable()].map(([table, own]) => [table, counted(own.length, table.slice(0, -1))])
  fill(heading, entries.map(entry => entry[1]).join(", ") || "Nothing is selected")
  fillSelect(table, entries, table.value)
  if (!form.isConnected) fill(panel, form)
  if (entries.length) await showColumns()
}

async function showColumns() {
  columns = (await call("columns", {table: table.value})).filter(entry => !NOT_FOR_MANY.includes(entry.name))
  fillSelect(column, columns.map(({name, label}) => [name, label]), column.value)
  showChoices()
}

function showChoices() {
  value.value = ""
  fill(choices, columns.find(entry => entry.name === column.value).choices.map(value => el("option", {value})))
}

function onsubmit(event) {
  event.preventDefault()
  const ids = byTable().get(table.value)?.map(([, id]) => id) ?? []
  return act("change_many", {table: table.value, ids, column: column.value, way: way.value, text: value.value})
}
