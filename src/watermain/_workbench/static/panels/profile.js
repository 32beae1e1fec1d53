// The ground and the head along a way through the network.
import {map} from "../actions.js"
import {button, byId, el, fill, oneAtATime, plotter} from "../page.js"
import {call} from "../server.js"
import {store, update, watch} from "../store.js"

const heading = el("b.gap"), plot = el("div"), showPlot = plotter(plot)

fill(byId("profile"), el("div.row", {}, heading, button("Close", () => update({stops: []}))), plot)

watch("stops restingTime contents", oneAtATime(async () => {
  const {stops, restingTime} = store
  byId("profile").hidden = stops.length < 2
  map.update({route: stops})
  if (stops.length < 2) return
  const found = await call("profile", {stops, time_s: restingTime}).catch(error => {
    update({stops: stops.slice(0, -1)})
    throw error
  })
  fill(heading, `Profile through ${stops.join(", ")}`, store.times.length > 0 && `, at ${byId("now").value} from the start`)
  map.update({route: found.nodes})
  await showPlot(found.plot)
}))
