// What a click on the map does.
import {button, byId, fill} from "./page.js"
import {act, map, select, store} from "./store.js"

const addNode = table => ({
  hint: "Click where it should stand. It takes the elevation of the nearest node.",
  click: async ({point}) => select({kind: "node", id: await act("add_node", {table, point})}),
})

async function finishPipe(end) {
  const sketch = map.look.sketch
  if (!sketch || (end === null && !sketch.bends.length)) return
  map.update({sketch: null})
  await select({kind: "link", id: await act("add_pipe", {...sketch, end})})
}

function moveValve(to) {
  const old = map.look.heldValve ?? null
  map.update({heldValve: null})
  return act("move_valve", {old, new: to})
}

const TOOLS = {
  Select: {
    click: ({node, link}) => select(node !== undefined ? {kind: "node", id: node} : link !== undefined ? {kind: "link", id: link} : null),
  },
  Pipe: {
    hint: "Click a node, then any bends, then another node. Enter ends it at a new junction.",
    click({node, point}) {
      const sketch = map.look.sketch
      if (!sketch) map.update({sketch: node !== undefined && {start: node, bends: []}, pointer: null})
      else if (node === undefined) map.update({sketch: {...sketch, bends: [...sketch.bends, point]}})
      else if (node !== sketch.start) finishPipe(node)
    },
  },
  Junction: addNode("junctions"),
  Tank: addNode("tanks"),
  Source: addNode("reservoirs"),
  Valve: {
    hint: "Click near a pipe's end to place a valve. Click a valve, and then another place to move it, or Delete to remove it.",
    click({valve, place}) {
      if (valve !== undefined) map.update({heldValve: valve === map.look.heldValve ? null : valve})
      else if (place !== undefined) moveValve(place)
    },
  },
}

function choose(chosen) {
  fill(byId("tools"), Object.keys(TOOLS).map(name => Object.assign(button(name, event => {
    event.target.blur()
    choose(name)
  }), {ariaPressed: name === chosen})))
  Object.assign(byId("hint"), {textContent: TOOLS[chosen].hint, hidden: !TOOLS[chosen].hint})
  map.onclick = TOOLS[chosen].click
  map.canvas.style.cursor = chosen === "Select" ? "default" : "crosshair"
  map.update({sketch: null, heldValve: null, showsValves: chosen === "Valve"})
}

addEventListener("keydown", event => {
  if (event.target instanceof Element && event.target.matches("input, select, dialog *")) return
  const key = (event.ctrlKey || event.metaKey ? "Ctrl+" : "") + event.key.toLowerCase()
  if (key === "escape") choose("Select")
  else if (key === "enter") finishPipe(null)
  else if (key === "Ctrl+y" || (key === "Ctrl+z" && event.shiftKey)) byId("redo").click()
  else if (key === "Ctrl+z") byId("undo").click()
  else if (!["delete", "backspace"].includes(key)) return
  else if (Number.isInteger(map.look.heldValve)) moveValve(null)
  else if (store.selection) act("delete", store.selection)
})

choose("Select")
