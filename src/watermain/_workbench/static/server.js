// Asking the server.
import {el, say} from "./page.js"

const MOST_UPLOAD_BYTES = 200e6

// What the user can mend, as opposed to a fault of the page.
export class Refusal extends Error {}

addEventListener("unhandledrejection", event => {
  if (!(event.reason instanceof Refusal)) return
  event.preventDefault()
  say(event.reason.message, true)
})

async function request(address, method, body) {
  const response = await fetch(address, {method, body}).catch(() => {
    throw new Refusal("The workbench has stopped. Start it again with `watermain view`.")
  })
  if (!response.ok) throw new Refusal("A fault in watermain stopped that. The terminal says more.")
  if (response.headers.get("Content-Type") !== "application/json") return response
  const {answer, error} = await response.json()
  if (error) throw new Refusal(error)
  return answer
}

export async function call(name, values = {}) {
  const answer = await request(`api/${name}`, "POST", JSON.stringify(values))
  return answer instanceof Response ? new Float32Array(await answer.arrayBuffer()) : answer
}

export const tileSource = () => request("tiles", "GET")

const SIDECARS = /\.(shx|dbf|prj|cpg|pgw|jgw|tfw|wld)$/i

// Lets the user choose files, and returns the name of the main one.
export async function upload(accept = "") {
  const input = el("input", {type: "file", multiple: true, accept})
  await new Promise(chosen => { input.onchange = chosen; input.click() })
  const names = []
  for (const file of input.files) {
    if (file.size > MOST_UPLOAD_BYTES) throw new Refusal(`${file.name} is over 200 MB. Open it from the command line.`)
    names.push(await request(`upload?name=${encodeURIComponent(file.name)}`, "PUT", file))
  }
  return names.find(name => !SIDECARS.test(name)) ?? names[0]
}

export async function download(values) {
  const response = await request("download", "POST", JSON.stringify(values))
  const [name, notes] = JSON.parse(decodeURIComponent(response.headers.get("X-About")))
  el("a", {href: URL.createObjectURL(await response.blob()), download: name}).click()
  if (notes.length) say(notes.join("\n"))
}
