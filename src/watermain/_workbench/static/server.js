// Asking the server.
import {el, say} from "./page.js"

const MOST_UPLOAD_BYTES = 200e6

// What the user can mend, as opposed to a fault of the page.
export class Refusal extends Error {}

// What the server needs to know before it goes on. Choices are [key, text].
export class Question extends Refusal {
  constructor(text, choices) {
    super(text)
    this.choices = choices
  }
}

addEventListener("unhandledrejection", event => {
  if (!(event.reason instanceof Refusal)) return
  event.preventDefault()
  if (event.reason.message) say(event.reason.message, true)
})

async function request(address, method, body, headers = {}) {
  const response = await fetch(address, {method, body, headers}).catch(() => {
    throw new Refusal("The workbench has stopped. Start it again with `watermain view`, and it will offer any unsaved edits.")
  })
  if (!response.ok) throw new Refusal("A fault in watermain stopped that. The terminal says more.")
  if (response.headers.get("Content-Type") !== "application/json") return response
  const reply = await response.json()
  if (reply.question) throw new Question(reply.question, reply.choices)
  if (reply.error) throw new Refusal(reply.error)
  return reply
}

export async function call(name, values = {}) {
  const reply = await request(`api/${name}`, "POST", JSON.stringify(values))
  return reply instanceof Response ? new Float32Array(await reply.arrayBuffer()) : reply.answer
}

// Returns the answer and the new state. It is refused if the page has `seen` an outdated one.
export const change = (name, values, seen) =>
  request(`api/${name}`, "POST", JSON.stringify(values), {"X-Seen": encodeURIComponent(seen)})

// Calls `hear` whenever anything may have changed.
export function listen(hear) {
  const socket = new WebSocket(`ws://${location.host}/news`)
  socket.onopen = socket.onmessage = hear
  socket.onclose = () => addEventListener("focus", () => listen(hear), {once: true})
}

export const tileSource = async () => (await request("tiles", "GET")).answer

const SIDECARS = /\.(shx|dbf|prj|cpg|pgw|jgw|tfw|wld)$/i

// Lets the user choose files, and returns the name of the main one.
export async function upload(accept = "") {
  const input = el("input", {type: "file", multiple: true, accept})
  await new Promise(chosen => Object.assign(input, {onchange: chosen, oncancel: chosen}).click())
  if (!input.files.length) throw new Refusal()
  const names = []
  for (const file of input.files) {
    if (file.size > MOST_UPLOAD_BYTES) throw new Refusal(`${file.name} is over 200 MB. Open it from the command line.`)
    names.push((await request(`upload?name=${encodeURIComponent(file.name)}`, "PUT", file)).answer)
  }
  return names.find(name => !SIDECARS.test(name)) ?? names[0]
}

export async function download(values) {
  const response = await request("download", "POST", JSON.stringify(values))
  const [name, notes] = JSON.parse(decodeURIComponent(response.headers.get("X-About")))
  el("a", {href: URL.createObjectURL(await response.blob()), download: name}).click()
  if (notes.length) say(notes.join("\n"))
}
