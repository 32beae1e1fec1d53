// The parts of the model that have no place on the map.
import {act} from "../actions.js"
import {Fields} from "../fields.js"
import {button, byId, capital, el, fill, oneAtATime} from "../page.js"
import {call} from "../server.js"
import {store, update, watch} from "../store.js"
import {operationEditor} from "./operation.js"
import {seriesEditor} from "./series.js"

function optionsEditor() {
  const box = el("div"), groups = {}
  async function show() {
    for (const [part, heading, entries] of await call("settings")) {
      if (!groups[part]) {
        groups[part] = new Fields((name, text) => act("set_setting", {part, name, text}))
        box.append(el("h3", {}, heading), groups[part].box)
      }
      groups[part].show(entries)
    }
  }
  return {box, show}
}

const EDITORS = {
  patterns: seriesEditor("pattern"), curves: seriesEditor("curve"),
  controls: operationEditor("controls"), rules: operationEditor("rules"), options: optionsEditor(),
}
const buttons = Object.keys(EDITORS).map(part => Object.assign(button(capital(part), () => update({part})), {name: part}))

fill(byId("model"), el("div.row.parts", {}, buttons), Object.values(EDITORS).map(editor => editor.box))

watch("tab part series stamp", oneAtATime(async () => {
  for (const each of buttons) {
    each.ariaPressed = each.name === store.part
    EDITORS[each.name].box.hidden = each.name !== store.part
  }
  if (store.tab === "model" && store.name) await EDITORS[store.part].show()
}))
