// Building the page. Text only ever goes in as text.

/** @type {(id: string) => any} */
export const byId = id => document.getElementById(id)

export function el(tag, properties = {}, ...children) {
  const [name, ...classes] = tag.split(".")
  const element = document.createElement(name)
  element.classList.add(...classes)
  Object.assign(element, properties)
  fill(element, ...children)
  return element
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(child => child || child === 0))
}

export const button = (text, onclick, style = "") =>
  el(`button${style}`, {type: "button", onclick}, text)

// Entries are [value, text] or [value, text, heading].
export function fillSelect(select, entries, value) {
  const groups = Map.groupBy(entries, entry => entry[2])
  fill(select, [...groups].map(([label, own]) => {
    const options = own.map(([value, text]) => el("option", {value}, text))
    return label ? el("optgroup", {label}, options) : options
  }))
  select.value = entries.some(entry => entry[0] === value) ? value : entries[0]?.[0]
  return select
}

let fading
export function say(text, isError = false) {
  const message = byId("message")
  Object.assign(message, {textContent: text, hidden: false, className: isError ? "error" : ""})
  message.onclick = () => { message.hidden = true }
  clearTimeout(fading)
  fading = setTimeout(message.onclick, (isError ? 12000 : 4000) + 50 * text.length)
}

export function showDialog(...children) {
  fill(byId("dialog"), children)
  if (!byId("dialog").open) byId("dialog").showModal()
}

export const closeDialog = () => byId("dialog").close()

// Choices are [key, text]. Returns the chosen key, or nothing if the user cancels.
export function ask(text, choices) {
  const dialog = byId("question")
  fill(dialog, el("p", {}, text), el("form.row.wrap", {method: "dialog"},
    choices.map(([value, text]) => el("button", {value}, text)), el("span.gap"), el("button", {autofocus: true}, "Cancel")))
  dialog.returnValue = ""
  dialog.showModal()
  return new Promise(answered => { dialog.onclose = () => answered(dialog.returnValue) })
}

// A function that shows one Bokeh figure after another in that box.
export function plotter(box) {
  let shown = null
  return oneAtATime(async item => {
    shown?.clear()
    fill(box)
    shown = item && box.isConnected ? await Bokeh.embed.embed_item(item, box) : null
  })
}

export const capital = text => text[0].toUpperCase() + text.slice(1).replaceAll("_", " ")
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`

// Of calls that overlap, only the first and the last are made. Each waits for the last.
export function oneAtATime(work) {
  let running = null, next = null
  async function runAll() {
    try {
      while (next) {
        const now = next
        next = null
        await work(...now)
      }
    } finally {
      running = null
    }
  }
  return (...values) => {
    next = values
    return running ??= Promise.resolve().then(runAll)
  }
}

export function clock(seconds) {
  const minutes = Math.round(seconds / 60)
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`
}
