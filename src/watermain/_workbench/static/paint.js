// Drawing a view's network. Everything of one colour is one path.
import {paintBackground} from "./background.js"

const INK = "#1d2730", GREY = "#aab5be", BLUE = "#0072b2", RED = "#d55e00", ORANGE = "#e69f00", PINK = "#cc79a7"
const GLOW = "#56b4e999"
// With at most this many links in view.
const VALVES_UP_TO = 1500, ARROWS_UP_TO = 500, LABELS_UP_TO = 150

// Returns how much was drawn.
export function paint(view, pen) {
  const {geometry: {nodes, links}, look, width, height} = view
  const {x, y, scale} = view.camera, left = width / 2 - x * scale, top = height / 2 + y * scale
  const toScreen = xy => xy.map((value, n) => n % 2 ? top - value * scale : left + value * scale)
  const dots = toScreen(nodes.xy), corners = toScreen(links.xy)
  const seenNodes = [], seenLinks = []
  for (let n = 0; n < nodes.id.length; n++) {
    if (dots[2 * n] > -20 && dots[2 * n] < width + 20 && dots[2 * n + 1] > -20 && dots[2 * n + 1] < height + 20) seenNodes.push(n)
  }
  for (let link = 0; link < links.id.length; link++) {
    let outside = 15
    for (let at = 2 * links.starts[link]; at < 2 * links.starts[link + 1]; at += 2) {
      const x = corners[at], y = corners[at + 1]
      outside &= (x < 0 ? 1 : 0) | (x > width ? 2 : 0) | (y < 0 ? 4 : 0) | (y > height ? 8 : 0)
    }
    if (!outside) seenLinks.push(link)
  }
  const brush = new Brush(pen, links.starts, corners, dots), count = seenLinks.length
  const thickness = count > 4000 ? 1.3 : count > 600 ? 2 : 3, radius = count > 4000 ? 1.3 : count > 600 ? 2.2 : 4

  pen.lineCap = pen.lineJoin = count > 4000 ? "butt" : "round"
  paintBackground(view, pen)
  for (const [kind, ids] of [look.matches, look.selection && [look.selection.kind, [look.selection.id]]].filter(Boolean)) {
    const numbers = known(view, kind, ids)
    if (kind === "link") brush.lines(numbers, GLOW, thickness + 9)
    else brush.dots(numbers, GLOW, radius + 6)
  }
  const closed = new Set(links.closed)
  for (const [colour, own] of byColour(seenLinks, look.link || alongLinks(look.node, links.ends), view.geometry.ramp)) {
    brush.lines(own.filter(link => !closed.has(link)), colour, thickness)
    brush.lines(own.filter(link => closed.has(link)), colour, thickness, [2, 6])
  }
  for (const [state, colour] of [["cut off", ORANGE], ["isolated", RED]]) {
    const ids = (look.plan?.links ?? []).filter(row => row[1] === state).map(row => row[0])
    brush.lines(known(view, "link", ids), colour, thickness + 3)
  }
  if (look.flows && count <= ARROWS_UP_TO) paintArrows(brush, seenLinks, look.flows)
  const junctions = seenNodes.filter(n => nodes.type[n] === "junction")
  if (look.node || count <= VALVES_UP_TO) {
    for (const [colour, own] of byColour(junctions, look.node, view.geometry.ramp)) brush.dots(own, colour, radius)
  }
  brush.dots(known(view, "node", look.plan?.low ?? []), PINK, radius + 1.5)
  paintFittings(view, brush, seenNodes, seenLinks)
  paintMarks(view, brush)
  if (count <= LABELS_UP_TO) paintLabels(view, brush, junctions, seenLinks)
  paintScale(view, pen)
  return count + seenNodes.length
}

const known = (view, kind, ids) => ids.map(id => view.number(kind, id)).filter(n => n !== undefined)

// A link takes the mean of its ends' values, or the class that they share.
function alongLinks(field, [starts, ends]) {
  if (!field) return null
  return field.along ??= {legend: field.legend, values: starts.map((start, link) => {
    const a = field.values[start], b = field.values[ends[link]]
    if (field.legend.classes) return a === b ? a : NaN
    return Number.isNaN(a) ? b : Number.isNaN(b) ? a : (a + b) / 2
  })}
}

// High values come last and lie on top; of classes, the rarer ones do.
function byColour(numbers, field, ramp) {
  if (!field) return [[GREY, numbers]]
  const {values, legend: {low, high, classes, is_size}} = field
  const colours = classes?.map(entry => entry[1]) ?? ramp, groups = colours.map(() => []), unknown = []
  for (const n of numbers) {
    const value = is_size ? Math.abs(values[n]) : values[n]
    const shade = classes ? value : Math.floor((value - low) / (high - low || 1) * ramp.length)
    ;(Number.isNaN(shade) ? unknown : groups[Math.min(Math.max(shade, 0), colours.length - 1)]).push(n)
  }
  return [[GREY, unknown], ...groups.map((own, shade) => [colours[shade], own])]
}

class Brush {
  #taken = []

  constructor(pen, starts, corners, points) {
    this.pen = pen
    this.starts = starts
    this.corners = corners
    this.points = points
  }

  lines(links, colour, width, dash = []) {
    const {pen, starts, corners} = this
    pen.beginPath()
    for (const link of links) {
      pen.moveTo(corners[2 * starts[link]], corners[2 * starts[link] + 1])
      for (let at = 2 * starts[link] + 2; at < 2 * starts[link + 1]; at += 2) pen.lineTo(corners[at], corners[at + 1])
    }
    this.stroke(colour, width, dash)
  }

  stroke(strokeStyle, lineWidth, dash = []) {
    Object.assign(this.pen, {strokeStyle, lineWidth})
    this.pen.setLineDash(dash)
    this.pen.stroke()
  }

  dots(nodes, colour, radius) {
    const {pen, points} = this
    pen.fillStyle = colour
    for (const n of nodes) {
      if (radius < 2) {
        pen.fillRect(points[2 * n] - radius, points[2 * n + 1] - radius, 2 * radius, 2 * radius)
      } else {
        pen.beginPath()
        pen.arc(points[2 * n], points[2 * n + 1], radius, 0, 7)
        pen.fill()
      }
    }
  }

  // A regular polygon, with its first corner at that angle.
  shape([x, y], sides, radius, angle, fill, outline = null) {
    const {pen} = this
    pen.beginPath()
    for (let n = 0; n < sides; n++) {
      pen.lineTo(x + radius * Math.cos(angle + 2 * Math.PI * n / sides), y + radius * Math.sin(angle + 2 * Math.PI * n / sides))
    }
    pen.closePath()
    pen.fillStyle = fill
    pen.fill()
    if (outline) this.stroke(outline, 1.6)
  }

  // The middle of a link's middle stretch, with that stretch's direction and length.
  middle(link) {
    const at = 2 * ((this.starts[link] + this.starts[link + 1]) >> 1) - 2
    const [x0, y0, x1, y1] = this.corners.subarray(at, at + 4)
    return {at: [(x0 + x1) / 2, (y0 + y1) / 2], angle: Math.atan2(y1 - y0, x1 - x0), length: Math.hypot(x1 - x0, y1 - y0)}
  }

  // Left out where another stands.
  label([x, y], text, colour, weight = "") {
    const {pen} = this
    pen.font = `${weight} 11px system-ui, sans-serif`
    const box = [x + 7, y - 18, x + 9 + pen.measureText(text).width, y - 5]
    if (this.#taken.some(b => b[0] < box[2] && box[0] < b[2] && b[1] < box[3] && box[1] < b[3])) return
    this.#taken.push(box)
    Object.assign(pen, {strokeStyle: "white", lineWidth: 3, fillStyle: colour})
    pen.setLineDash([])
    pen.strokeText(text, x + 8, y - 7)
    pen.fillText(text, x + 8, y - 7)
  }

  node = n => [this.points[2 * n], this.points[2 * n + 1]]
}

// On the screen, a little way along its link.
export function valvePoint(view, place) {
  const {xy, starts} = view.geometry.links, link = place >> 1
  if (starts[link] === starts[link + 1]) return [NaN, NaN]
  const from = place % 2 ? 2 * starts[link + 1] - 2 : 2 * starts[link], to = from + (place % 2 ? -2 : 2)
  const dx = xy[to] - xy[from], dy = xy[to + 1] - xy[from + 1]
  const share = Math.min(15 / (Math.hypot(dx, dy) * view.camera.scale), 0.4)
  return [view.x(xy[from] + share * dx), view.y(xy[from + 1] + share * dy)]
}

function paintArrows(brush, links, flows) {
  for (const link of links) {
    const {at, angle, length} = brush.middle(link)
    if (length > 22 && Math.abs(flows[link]) > 1e-3) {
      const heading = angle + (flows[link] < 0 ? Math.PI : 0)
      brush.pen.beginPath()
      for (const turn of [2.6, null, -2.6]) {
        brush.pen.lineTo(at[0] + (turn ? 7 * Math.cos(heading + turn) : 0), at[1] + (turn ? 7 * Math.sin(heading + turn) : 0))
      }
      brush.stroke(INK, 1.3)
    }
  }
}

function paintFittings(view, brush, seenNodes, seenLinks) {
  const {nodes, links, valves} = view.geometry
  if (seenLinks.length <= ARROWS_UP_TO || (view.look.showsValves && seenLinks.length <= 4 * VALVES_UP_TO)) {
    const seen = new Set(seenLinks)
    for (const place of valves.filter(place => seen.has(place >> 1))) {
      const isHeld = place === view.look.heldValve
      brush.shape(valvePoint(view, place), 4, isHeld ? 9 : 4.5, 0, isHeld ? BLUE : "white", INK)
    }
  }
  for (const link of seenLinks.filter(link => !["pipe", "ISO", "TCV"].includes(links.type[link]))) {
    const {at, angle} = brush.middle(link)
    brush.shape(at, links.type[link] === "pump" ? 20 : 6, 7, angle, "white", INK)
    brush.shape(at, 3, 4.5, angle, INK)
  }
  for (const n of seenNodes.filter(n => nodes.type[n] !== "junction")) {
    const isTank = nodes.type[n] === "tank"
    brush.shape(brush.node(n), isTank ? 4 : 3, 8, Math.PI / (isTank ? 4 : 2), "white", INK)
    brush.label(brush.node(n), nodes.id[n], INK, "600")
  }
}

// The valves of a shutdown plan, proposed pipes, and a pipe that is being drawn.
function paintMarks(view, brush) {
  const {plan, proposals = [], sketch, pointer} = view.look, {pen} = brush
  const screen = element => [view.x(view.corners(element)[0]), view.y(view.corners(element)[1])]
  plan?.valves.forEach(([link, node], n) => {
    const atEnd = String(view.corners({kind: "link", id: link}).slice(-2)) === String(view.corners({kind: "node", id: node}))
    const at = valvePoint(view, 2 * view.number("link", link) + Number(atEnd))
    brush.shape(at, 4, 9, 0, BLUE, "white")
    brush.label(at, String(n + 1), BLUE, "700")
  })
  proposals.forEach((ends, n) => {
    const [start, end] = ends.slice(0, 2).map(id => screen({kind: "node", id}))
    pen.beginPath()
    pen.moveTo(...start)
    pen.lineTo(...end)
    brush.stroke(RED, 3, [5, 6])
    brush.label([(start[0] + end[0]) / 2, (start[1] + end[1]) / 2], String(n + 1), RED, "700")
  })
  if (sketch) {
    pen.beginPath()
    pen.moveTo(...screen({kind: "node", id: sketch.start}))
    for (const [x, y] of sketch.bends) pen.lineTo(view.x(x), view.y(y))
    if (pointer) pen.lineTo(...pointer)
    brush.stroke(BLUE, 2.5, [5, 6])
  }
}

function paintLabels(view, brush, junctions, links) {
  const text = (id, field, n) => {
    const value = field && !field.legend.classes ? field.values[n] : NaN
    const size = field?.legend.is_size ? Math.abs(value) : value
    return Number.isNaN(size) ? id : `${id}: ${size.toFixed(Math.abs(size) < 10 ? 2 : Math.abs(size) < 1000 ? 1 : 0)}`
  }
  for (const n of junctions) brush.label(brush.node(n), text(view.geometry.nodes.id[n], view.look.node, n), INK)
  for (const link of links) {
    const {at, length} = brush.middle(link)
    if (length > 90) brush.label(at, text(view.geometry.links.id[link], view.look.link, link), "#5b6b78", "italic")
  }
}

function paintScale(view, pen) {
  const [unit, size] = view.look.isUs ? ["ft", 0.3048] : ["m", 1]
  const perPixel = view.geometry.metres_per_unit / view.camera.scale / size, power = 10 ** Math.floor(Math.log10(110 * perPixel))
  const length = [5, 2, 1].map(step => step * power).find(length => length <= 110 * perPixel)
  if (!length) return
  Object.assign(pen, {fillStyle: INK, font: "11px system-ui, sans-serif", textAlign: "right"})
  pen.fillRect(view.width - 14, view.height - 20, -length / perPixel, 2)
  pen.fillText(`${length.toLocaleString("en")} ${unit}`, view.width - 14, view.height - 25)
}
