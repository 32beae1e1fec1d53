// Choosing what lies behind the network.
import {act, map} from "../actions.js"
import {ask, byId, el} from "../page.js"
import {call, tileSource, upload} from "../server.js"
import {watch} from "../store.js"

async function showBackdrop() {
  const backdrop = await call("backdrop")
  if (backdrop?.image) {
    backdrop.picture = el("img", {src: backdrop.image})
    await backdrop.picture.decode()
  }
  byId("clear-backdrop").disabled = !backdrop
  map.update({backdrop})
  return backdrop
}

async function setBackdrop(name) {
  await act("set_backdrop", {name})
  const backdrop = await showBackdrop()
  if (backdrop && !map.geometry.nodes.id.length) map.fit(backdrop.bounds)
  if (!backdrop?.is_apart) return
  const text = `${name} lies outside the network. It may be in another coordinate system; the model's is under Model, Options.`
  const answer = await ask(text, [["show", "Show both"], ["remove", "Remove it"]])
  if (answer === "show") map.fit([...backdrop.bounds, ...map.geometry.nodes.xy])
  if (answer === "remove") await setBackdrop(null)
}

async function showTiles() {
  const {address, name, credit, link} = await tileSource(), isShown = byId("tiles").checked
  byId("tiles-name").textContent = `${name} (online)`
  Object.assign(byId("credit"), {textContent: credit, href: link, hidden: !isShown})
  map.update({tileAddress: isShown ? address : null})
}

byId("add-backdrop").onclick = async () => setBackdrop(await upload())
byId("clear-backdrop").onclick = () => setBackdrop(null)
byId("tiles").onchange = showTiles

watch("opening crs", () => {
  Object.assign(byId("tiles"), {checked: false, disabled: !map.geometry.has_tiles})
  byId("tiles").parentElement.title = map.geometry.has_tiles ? "" : "It needs the model's coordinate system, under Model, Options."
  return Promise.all([showTiles(), showBackdrop()])
})
