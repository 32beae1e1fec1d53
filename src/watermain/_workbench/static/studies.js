// The list of studies, each one's form, and the job that is running.
import {button, byId, el, fill, fillSelect, say} from "./page.js"
import {call, upload} from "./server.js"
import {emit, store} from "./store.js"

const studies = await call("studies"), typedBefore = {}
const title = name => name[0].toUpperCase() + name.slice(1).replace("_", " ")

function showList() {
  fill(byId("studies"), [...Map.groupBy(studies, study => study.group)].map(([group, own]) => [
    el("h3", {}, group),
    own.map(study => button([el("b", {}, title(study.name)), el("span.note", {}, study.about)], () => showForm(study), ".choice")),
  ]))
}

function showForm({name, about, fields}) {
  const typed = typedBefore[name] ??= {}
  // The selected element is the likeliest answer where a study asks for one.
  for (const field of fields.filter(field => ["link", "pump", "tank"].includes(field.name))) {
    if (store.selection?.kind === (field.name === "tank" ? "node" : "link")) typed[field.name] = store.selection.id
  }
  const groups = Map.groupBy(fields, field => field.is_required ? "" : field.group)
  const onsubmit = event => {
    event.preventDefault()
    start("run", {name, typed})
  }
  fill(byId("studies"), el("form", {onsubmit},
    el("div.row", {}, el("h2.gap", {}, title(name)), button("All studies", showList), el("button.primary", {}, "Run")),
    el("p", {}, about),
    fields.length > 0 && el("p.note", {}, "A bare number is metric, and a bare time is seconds. Add a unit for others: 300ft, 20psi, 500gpm, 2h, 7:30. Separate the entries of a list with spaces."),
    [...groups].map(([group, own], n) => {
      const inputs = own.map(field => input(field, typed))
      return group ? el("details", {open: n === 0}, el("summary", {}, group), inputs) : inputs
    })))
}

function input(field, typed) {
  const {name, label, help, shape, choices} = field, usual = field.default ?? ""
  let control = el("input", {name, value: typed[name] ?? "", placeholder: usual === "" ? shape.replaceAll("|", " or ") : usual, required: field.is_required})
  if (choices.length) control = fillSelect(el("select", {name}), [...new Set([usual, ...choices])].map(c => [c, c]), typed[name])
  if (field.is_flag) control = el("input", {name, type: "checkbox", checked: typed[name] ?? usual})
  control.oninput = () => { typed[name] = field.is_flag ? control.checked : control.value }
  const choose = async () => { typed[name] = control.value = await upload() }
  const note = el("div.note", {}, help)
  if (field.is_flag) return el("label.field", {}, control, ` ${label}`, note)
  return el("label.field", {}, label, el("div.row", {}, control, field.takes_file && button("File…", choose)), note)
}

export async function start(name, values) {
  await call(name, values)
  await follow()
}

export async function follow() {
  if (byId("message").className === "error") byId("message").hidden = true
  let report
  while ((report = await call("progress")).is_running) {
    byId("job").hidden = false
    byId("task").textContent = report.task
    if (report.share === null) byId("progress").removeAttribute("value")
    else byId("progress").value = report.share
    await new Promise(resolve => setTimeout(resolve, 150))
  }
  byId("job").hidden = true
  if (report.outcome.error) say(report.outcome.error, true)
  await emit("outcome", report.outcome)
}

byId("cancel").onclick = () => call("cancel")
showList()
