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
  fading = setTimeout(message.onclick, 4000 + 50 * text.length)
}

export function showDialog(...children) {
  fill(byId("dialog"), children)
  if (!byId("dialog").open) byId("dialog").showModal()
}

export const closeDialog = () => byId("dialog").close()

// Of calls that overlap, only the first and the last are made.
export function oneAtATime(work) {
  let isBusy = false, next = null
  return async (...values) => {
    next = values
    if (isBusy) return
    isBusy = true
    try {
      while (next) {
        const now = next
        next = null
        await work(...now)
      }
    } finally {
      isBusy = false
    }
  }
}

export function clock(seconds, lastSeconds) {
  if (lastSeconds < 1800) return `${seconds.toFixed(2)} s`
  const minutes = Math.round(seconds / 60)
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`
}
