// The list of studies, and each one's form.
import {tableOf} from "../actions.js"
import {button, byId, capital, el, fill, fillSelect, oneAtATime} from "../page.js"
import {call, Refusal, upload} from "../server.js"
import {store, update, watch} from "../store.js"
import {start} from "./job.js"

const panel = byId("studies")

// A bare number means another thing in other units, so each system has its own entries.
const typedIn = name => store.typed[`${store.units} ${name}`] ?? {}
export const withTyped = (name, typed) => ({typed: {...store.typed, [`${store.units} ${name}`]: typed}})

function showList(studies) {
  fill(panel, [...Map.groupBy(studies, study => study.group)].map(([group, own]) => [
    el("h3", {}, group),
    own.map(study => button([el("b", {}, capital(study.name)), el("span.note", {}, study.about)], () => open(study), ".choice")),
  ]))
}

// The selected element is the likeliest answer where a study asks for one.
function open({name, fields}) {
  const {kind, id} = store.selection ?? {}
  const field = kind && fields.find(field => [kind === "link" && "link", tableOf(kind, id).slice(0, -1)].includes(field.name))
  update({form: name, ...withTyped(name, {...typedIn(name), ...field && {[field.name]: id}})})
}

function showForm({name, about, fields}) {
  const groups = Map.groupBy(fields, field => field.is_required ? "" : field.group), problem = el("p.problem", {role: "alert"})
  const hadFocus = panel.contains(document.activeElement)
  async function onsubmit(event) {
    event.preventDefault()
    fill(problem)
    await start("run", {name, typed: typedIn(name)}).catch(error => {
      if (!(error instanceof Refusal)) throw error
      fill(problem, error.message)
      panel.scrollTop = 0
    })
  }
  fill(panel, el("form", {onsubmit},
    el("div.row", {}, el("h2.gap", {}, capital(name)), button("All studies", () => update({form: null})), el("button.primary", {}, "Run")),
    el("p", {}, about), problem,
    fields.length > 0 && el("p.note", {}, "A number may have another unit after it, as in 300 ft or 90 min. Blanks or commas part a list."),
    [...groups].map(([group, own], n) => {
      const inputs = own.map(field => input(name, field))
      return group ? el("details", {open: n === 0 || own.some(field => typedIn(name)[field.name])}, el("summary", {}, group), inputs) : inputs
    })))
  panel.scrollTop = 0
  if (hadFocus) (panel.querySelector("input, select") ?? panel.querySelector(".primary")).focus()
}

function input(study, field) {
  const {name, label, unit, help, shape, choices} = field, usual = field.default ?? "", typed = typedIn(study)[name]
  let control = el("input", {name, value: typed ?? "", placeholder: usual === "" ? shape.replaceAll("|", " or ") : usual, required: field.is_required, autocomplete: "off"})
  if (choices.length) control = fillSelect(el("select", {name}), [...new Set([usual, ...choices])].map(c => [c, c]), typed)
  if (field.is_flag) control = el("input", {name, type: "checkbox", checked: typed ?? usual})
  control.oninput = () => update(withTyped(study, {...typedIn(study), [name]: field.is_flag ? control.checked : control.value}))
  const choose = async () => {
    control.value = await upload()
    control.oninput()
  }
  const note = el("div.note", {}, help)
  if (field.is_flag) return el("label.field", {}, control, ` ${label}`, note)
  return el("label.field", {}, unit ? `${label} (${unit})` : label, el("div.row", {}, control, field.takes_file && button("File…", choose)), note)
}

export const showStudies = oneAtATime(async () => {
  const studies = await call("studies"), study = studies.find(study => study.name === store.form)
  return study ? showForm(study) : showList(studies)
})

watch("form units", showStudies)
