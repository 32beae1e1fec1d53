// What a click or a drag on the map does, and the keys.
import {act, deleteSelected, map, select, selected, selectGroup} from "../actions.js"
import {button, byId, el, fill, fillSelect} from "../page.js"
import {store, update, watch} from "../store.js"

const VALVE_TYPES = [
  ["PRV", "Pressure reducing"], ["PSV", "Pressure sustaining"], ["PBV", "Pressure breaker"], ["FCV", "Flow control"],
  ["TCV", "Throttle"], ["PCV", "Positional"], ["GPV", "General purpose"], ["ISO", "Isolation"], ["FILTER", "Filter"],
]

const showNew = kind => ({id}) => ({selection: {kind, id}, group: null, tab: "element", showsTask: false})
const isPipe = link => map.geometry.links.type[map.number("link", link)] === "pipe"
const elementAt = ({node, link}) => node !== undefined ? {kind: "node", id: node} : link !== undefined ? {kind: "link", id: link} : null
const placeOf = spot => spot.node === undefined ? spot.point : [...map.corners({kind: "node", id: spot.node})]

const nodeTool = table => ({
  hint: "Click where it should stand. On a pipe, it splits that pipe.",
  click({node, link, point}) {
    if (node !== undefined) return select({kind: "node", id: node})
    return act("add_node", {table, point, link: isPipe(link) ? link : null}, showNew("node"))
  },
})

const linkTool = (table, hint) => ({
  hint: `${hint} Clicks on open ground make bends, and a second click on one, or Enter, ends there at a new junction.`,
  click({node, link, point}) {
    const spot = node !== undefined ? {node} : isPipe(link) ? {link, point} : {point}, {drawn} = store
    if (!drawn) return update({drawn: {table, start: spot, bends: []}})
    if (node !== undefined || spot.link !== undefined) return node !== drawn.start.node || node === undefined ? finishLink(spot) : null
    const [x, y] = drawn.bends.at(-1) ?? placeOf(drawn.start)
    if (Math.hypot(x - point[0], y - point[1]) * map.camera.scale < 6) return finishAtLastBend()
    return update({drawn: {...drawn, bends: [...drawn.bends, point]}})
  },
})

function finishLink(end, bends = store.drawn.bends) {
  const values = {...store.drawn, end, bends, valve: store.valveType}
  update({drawn: null})
  return act("add_link", values, showNew("link"))
}

const finishAtLastBend = () => store.drawn?.bends.length && finishLink({point: store.drawn.bends.at(-1)}, store.drawn.bends.slice(0, -1))

function showDrawn(pointer = []) {
  map.sketch(store.drawn && [[...placeOf(store.drawn.start), ...store.drawn.bends.flat(), ...pointer]])
}

// A drag that pulls lines from these places to the pointer.
const pulling = (anchors, send) => ({
  move: point => map.sketch(anchors.map(anchor => [...anchor, ...point])),
  drop: point => send(point).finally(() => map.sketch(null)),
})

function grabToMove({node, link, stretch, bend}) {
  const {links} = map.geometry, cornerOf = (id, n) => [...map.corners({kind: "link", id}).slice(2 * n).slice(0, 2)]
  if (node !== undefined) {
    const number = map.number("node", node)
    const anchors = links.ends.flatMap((nodes, end) => links.id.filter((_, n) => nodes[n] === number).map(id => cornerOf(id, end ? -2 : 1)))
    return pulling(anchors.length ? anchors : [placeOf({node})], point => act("move_node", {id: node, point}))
  }
  if (link === undefined) return null
  const is_new = bend === undefined, at = bend ?? stretch
  return pulling([cornerOf(link, at), cornerOf(link, at + (is_new ? 1 : 2))], point => act("bend", {id: link, at, point, is_new}))
}

const grabArea = ({point: [x, y]}) => ({
  move: ([toX, toY]) => map.sketch([[x, y, toX, y, toX, toY, x, toY, x, y]]),
  drop([toX, toY], event) {
    const {nodes, links} = map.geometry, before = event.shiftKey ? selected() : {node: [], link: []}
    const isInside = nodes.id.map((_, n) => (nodes.xy[2 * n] - x) * (nodes.xy[2 * n] - toX) <= 0 && (nodes.xy[2 * n + 1] - y) * (nodes.xy[2 * n + 1] - toY) <= 0)
    map.sketch(null)
    selectGroup({
      node: [...new Set([...before.node, ...nodes.id.filter((_, n) => isInside[n])])],
      link: [...new Set([...before.link, ...links.id.filter((_, n) => links.ends.every(ends => isInside[ends[n]]))])],
    })
  },
})

function clickToSelect(picked, event) {
  const element = elementAt(picked)
  if (!event.shiftKey) return select(element)
  if (!element) return
  const {kind, id} = element, group = selected()
  selectGroup({...group, [kind]: group[kind].includes(id) ? group[kind].filter(other => other !== id) : [...group[kind], id]})
}

function moveValve(to) {
  const old = store.heldValve
  update({heldValve: null})
  return act("move_valve", {old, new: to})
}

const TOOLS = {
  Select: {click: clickToSelect},
  Area: {hint: "Drag a box around the elements to change together. Shift adds to them.", click: clickToSelect, grab: grabArea},
  Move: {
    hint: "Drag a node or a bend. Dragging a link makes a bend, and a click on a bend removes it.",
    click: ({node, link, bend}) => node === undefined && bend !== undefined && act("bend", {id: link, at: bend, point: null, is_new: false}),
    grab: grabToMove,
  },
  Junction: nodeTool("junctions"),
  Reservoir: nodeTool("reservoirs"),
  Tank: nodeTool("tanks"),
  Pipe: linkTool("pipes", "Click its start and its end: a node, or a pipe to split."),
  Pump: linkTool("pumps", "Click its suction side, and then its delivery side."),
  Valve: linkTool("valves", "Click its upstream side, and then its downstream side."),
  Isolation: {
    hint: "Click near a pipe's end to place an isolation valve. Click one, and then another place to move it, or press Delete.",
    click({valve, place}) {
      if (valve !== undefined) update({heldValve: valve === store.heldValve ? null : valve})
      else if (place !== undefined) moveValve(place)
    },
  },
  Profile: {
    hint: "Click two or more nodes to see the ground and the head along the shortest way through them.",
    click: ({node}) => node !== undefined && node !== store.stops.at(-1) && update({stops: [...store.stops, node], showsTable: false}),
  },
}

const choose = tool => update({tool, drawn: null, heldValve: null})
const valveType = fillSelect(el("select", {ariaLabel: "Type of the new valve", onchange: () => update({valveType: valveType.value})}),
  VALVE_TYPES.map(([type, words]) => [type, `${words} (${type})`]))

fill(byId("tools"), Object.keys(TOOLS).map(name => Object.assign(button(name, () => choose(name)), {title: TOOLS[name].hint ?? ""})))
map.onclick = (picked, event) => map.geometry && TOOLS[store.tool].click(picked, event)
map.ongrab = picked => TOOLS[store.tool].grab?.(picked)
map.onhover = point => store.drawn && showDrawn(point)

watch("drawn", () => showDrawn())
watch("tool", () => {
  const {hint, grab} = TOOLS[store.tool]
  for (const each of byId("tools").children) each.ariaPressed = each.textContent === store.tool
  fill(byId("hint"), store.tool === "Valve" && [valveType, " "], hint)
  byId("hint").hidden = !hint
  map.canvas.style.cursor = !hint ? "default" : grab === grabToMove ? "move" : "crosshair"
})

addEventListener("keydown", event => {
  const key = (event.ctrlKey || event.metaKey ? "Ctrl+" : "") + event.key.toLowerCase(), target = event.target
  if (document.querySelector("dialog[open]")) return
  if (key === "Ctrl+s") {
    event.preventDefault()
    byId("save").click()
  }
  if (target instanceof Element && target.matches("input, select, textarea")) return
  // Else the browser would also undo the typing in the last field.
  if (["Ctrl+y", "Ctrl+z"].includes(key)) event.preventDefault()
  if (key === "escape") choose(store.drawn ? store.tool : "Select")
  else if (key === "Ctrl+y" || (key === "Ctrl+z" && event.shiftKey)) byId("redo").click()
  else if (key === "Ctrl+z") byId("undo").click()
  // Only on the map, so that a key that was meant for a field never deletes anything.
  else if (target !== map.canvas) return
  else if (key === "enter") finishAtLastBend()
  else if (!["delete", "backspace"].includes(key)) return
  else if (store.heldValve !== null) moveValve(null)
  else if (store.drawn) update({drawn: {...store.drawn, bends: store.drawn.bends.slice(0, -1)}})
  else if (store.selection || store.group) deleteSelected()
})
