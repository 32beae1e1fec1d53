// Labelled fields that send their value when it is entered, and are never replaced under the user's hands.
import {button, el, fill, fillSelect} from "./page.js"
import {update} from "./store.js"

export class Fields {
  box = el("div.pairs")
  #rows = new Map()

  // `send` takes a field's name and its text.
  constructor(send) {
    this.send = send
  }

  // Each entry has a name, a label and a value; perhaps also choices and help.
  show(entries) {
    const rows = entries.map(entry => this.#row(entry)), wanted = new Set(rows)
    for (const row of [...this.box.children]) if (!wanted.has(row)) row.remove()
    rows.forEach((row, n) => {
      if (this.box.children[n] !== row && !row.contains(document.activeElement)) this.box.insertBefore(row, this.box.children[n] ?? null)
    })
    return this.box
  }

  #row(entry) {
    const {name, label, value, choices = [], help = "", leads_to} = entry
    const tag = choices.length ? "select" : entry.is_long ? "textarea" : "input", key = `${tag} ${name}`
    if (!this.#rows.has(key)) this.#rows.set(key, this.#newRow(tag, name, leads_to))
    const row = this.#rows.get(key), control = row.querySelector(tag)
    const isBeingTyped = tag !== "select" && control === document.activeElement && control.value !== control.dataset.sent
    fill(row.firstChild, label)
    row.title = help
    control.dataset.known = value
    if (tag === "select") fillSelect(control, [...new Set([...choices, value])].map(choice => [choice, choice || entry.empty || "none"]), value)
    else if (!isBeingTyped && !control.dataset.isPending && control.value !== value) Object.assign(control, {value, ariaInvalid: false})
    if (!isBeingTyped) control.dataset.sent = control.value
    return row
  }

  #newRow(tag, name, leadsTo) {
    const control = el(tag, {name, autocomplete: "off"})
    control.onchange = async () => {
      const text = control.dataset.sent = control.value
      control.dataset.isPending = "yes"
      try {
        await this.send(name, text)
        control.ariaInvalid = false
      } catch (error) {
        // A refused value gives way to the model's, but many lines stay to be mended.
        if (tag === "textarea") control.ariaInvalid = true
        else if (control.value === text) control.value = control.dataset.sent = control.dataset.known
        throw error
      } finally {
        delete control.dataset.isPending
      }
    }
    const show = () => update({tab: "model", part: `${leadsTo}s`, series: {[leadsTo]: control.value}})
    return el("label", {}, el("span"), leadsTo ? el("span.row", {}, control, button("Edit", show)) : control)
  }
}
