// What all parts of the page share, and how they hear of changes.
import {MapView} from "./map.js"
import {button, byId, el} from "./page.js"
import {call} from "./server.js"

export const map = new MapView(byId("map"))
export const store = {state: {}, contents: null, selection: null, time: 0, field: {}}

const listeners = {}
export const on = (event, listener) => (listeners[event] ??= []).push(listener)
export const emit = (event, ...values) =>
  Promise.all((listeners[event] ?? []).map(listener => listener(...values)))

// Fetches what has changed. The map is redrawn at once, and coloured when the model has been run.
export async function refresh() {
  const before = store.state
  const state = store.state = await call("state")
  await emit("state")
  if (!state.name) return
  if (state.version !== before.version) {
    map.setGeometry(await call("geometry"))
    if (state.opening !== before.opening) await emit("opened")
    const {kind, id} = store.selection ?? {}
    if (state.opening !== before.opening || map.number(kind, id) === undefined) store.selection = null
    map.update({selection: store.selection, plan: null, proposals: []})
  }
  document.body.ariaBusy = "true"
  try {
    store.contents = await call("contents")
    await emit("contents")
  } finally {
    document.body.ariaBusy = "false"
  }
}

export async function act(name, values) {
  const answer = await call(name, values)
  await refresh()
  return answer
}

export async function select(selection, {reveal = false, tab = "element"} = {}) {
  store.selection = selection
  map.update({selection, plan: null})
  if (selection && reveal) map.reveal(selection)
  if (selection && tab) showTab(tab)
  await emit("selection")
}

export function showTab(name) {
  for (const tab of document.querySelector("nav").querySelectorAll("button")) {
    tab.ariaSelected = String(tab.name === name)
    byId(tab.name).hidden = tab.name !== name
  }
}

// A sentence in which each element is a link.
export const sentence = (parts, style = "") => el(`p${style}`, {}, parts.map(part =>
  Array.isArray(part)
    ? button(part[1], () => select({kind: part[0], id: part[1]}, {reveal: true}), ".link")
    : part))
