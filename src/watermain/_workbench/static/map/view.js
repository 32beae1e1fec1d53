// A map that pans and zooms. While it moves, a large network is shifted as a picture.
import {paint, paintSketch, valvePoint} from "./paint.js"

const SLOW_MS = 10, REST_MS = 120, REACH = 9
const TOP_CARDS = 36, BOTTOM_CARDS = 64 // pixels of the map that they hide

export class MapView {
  camera = {x: 0, y: 0, scale: 1}
  look = {}
  twin = null
  onclick = (_picked, _event) => {}
  // A tool may take a drag over, by returning what to do as the pointer moves and when it is let go.
  ongrab = _picked => null
  onhover = _point => {}
  touches = 0
  #picture = document.createElement("canvas")
  #painted = null
  #paintMs = 0
  #frame = 0
  #rest = 0

  constructor(canvas) {
    this.canvas = canvas
    canvas.view = this
    new ResizeObserver(() => this.update()).observe(canvas)
    canvas.addEventListener("wheel", event => {
      event.preventDefault()
      this.touches++
      this.#zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event)
    }, {passive: false})
    let drag = null
    canvas.onpointerdown = event => {
      const grip = event.button === 0 && this.geometry && this.ongrab(this.pick(event.offsetX, event.offsetY))
      drag = {x: event.clientX, y: event.clientY, camera: {...this.camera}, hasMoved: false, grip}
      this.touches++
      canvas.focus()
      canvas.setPointerCapture(event.pointerId)
    }
    canvas.onpointermove = event => {
      if (!drag) return this.#hover(event)
      const dx = event.clientX - drag.x, dy = event.clientY - drag.y, {x, y, scale} = drag.camera
      drag.hasMoved ||= Math.hypot(dx, dy) > 4
      if (drag.hasMoved && drag.grip) drag.grip.move(this.pointAt(event.offsetX, event.offsetY))
      else if (drag.hasMoved) this.moveTo({x: x - dx / scale, y: y + dy / scale, scale})
    }
    canvas.onpointerup = event => {
      if (drag && !drag.hasMoved && event.button === 0) this.onclick(this.pick(event.offsetX, event.offsetY), event)
      else if (drag?.hasMoved && drag.grip) drag.grip.drop(this.pointAt(event.offsetX, event.offsetY), event)
      drag = null
    }
  }

  get width() { return this.canvas.clientWidth }
  get height() { return this.canvas.clientHeight }
  x = x => (x - this.camera.x) * this.camera.scale + this.width / 2
  y = y => (this.camera.y - y) * this.camera.scale + this.height / 2
  pointAt = (px, py) => [this.camera.x + (px - this.width / 2) / this.camera.scale, this.camera.y - (py - this.height / 2) / this.camera.scale]
  number = (kind, id) => this.numbers?.[kind]?.get(id)

  setGeometry(geometry) {
    for (const part of [geometry.nodes, geometry.links]) part.xy = Float64Array.from(part.xy, v => v ?? NaN)
    this.geometry = {...this.geometry, ...geometry}
    const before = this.numbers
    const numbered = part => new Map(part.id.map((id, number) => [id, number]))
    this.numbers = {node: numbered(geometry.nodes), link: numbered(geometry.links)}
    // The colours stay with their elements until the changed model has been run.
    const moved = (values, kind) => values && Float32Array.from(geometry[`${kind}s`].id, id => values[before?.[kind].get(id)] ?? NaN)
    const [node, link] = ["node", "link"].map(kind => this.look[kind] && {legend: this.look[kind].legend, values: moved(this.look[kind].values, kind)})
    this.update({node, link, flows: null, statuses: null})
  }

  // Shows what is being drawn or dragged, without painting the network again.
  sketch(lines) {
    this.look.sketch = lines
    this.#request()
  }

  corners({kind, id}) {
    const {nodes, links} = this.geometry, n = this.number(kind, id)
    if (n === undefined) return []
    return kind === "node" ? nodes.xy.subarray(2 * n, 2 * n + 2) : links.xy.subarray(2 * links.starts[n], 2 * links.starts[n + 1])
  }

  update(look = {}) {
    Object.assign(this.look, look)
    this.#painted = null
    this.#request()
  }

  moveTo(camera) {
    for (const view of [this, this.twin].filter(Boolean)) {
      view.camera = camera
      view.#request()
    }
  }

  // The camera that shows these corners, if there are any.
  framing(xy, share = 0.92) {
    const low = [Infinity, Infinity], high = [-Infinity, -Infinity]
    xy.forEach((value, n) => {
      if (value < low[n % 2]) low[n % 2] = value
      if (value > high[n % 2]) high[n % 2] = value
    })
    if (low[0] > high[0]) return null
    const fitting = share * Math.min(this.width / (high[0] - low[0]), Math.max(this.height - TOP_CARDS - BOTTOM_CARDS, 50) / (high[1] - low[1]))
    const scale = Math.min(fitting, 4 * this.geometry.metres_per_unit)
    return {x: (low[0] + high[0]) / 2, y: (low[1] + high[1] - (BOTTOM_CARDS - TOP_CARDS) / scale) / 2, scale}
  }

  fit(xy = this.geometry.nodes.xy, share = 0.92) {
    const {middle: [x, y], metres_per_unit} = this.geometry
    this.moveTo(this.framing(xy, share) ?? {x, y, scale: 0.6 * metres_per_unit})
  }

  // Centres an element, close enough to see its neighbours.
  reveal(element) {
    const camera = this.framing(this.corners(element), 0.4)
    if (!camera) return
    const whole = this.framing(this.geometry.nodes.xy).scale
    const close = whole * Math.max(Math.sqrt(this.geometry.links.id.length / 60), 1)
    this.moveTo({...camera, scale: Math.min(camera.scale, Math.max(close, this.camera.scale))})
  }

  // What lies at a point of the screen: a node, a valve, a link with its nearer end and any bend, or nothing.
  pick(px, py) {
    const {scale} = this.camera, point = this.pointAt(px, py), found = {point}
    if (!this.geometry) return found
    const {nodes, links, valves} = this.geometry
    let nearest = 0.7 * REACH / scale
    for (let n = 0; n < nodes.id.length; n++) {
      const distance = Math.hypot(nodes.xy[2 * n] - point[0], nodes.xy[2 * n + 1] - point[1])
      if (distance < nearest) [nearest, found.node] = [distance, nodes.id[n]]
    }
    nearest = REACH / scale
    for (let link = 0; link < links.id.length; link++) {
      const first = 2 * links.starts[link], last = 2 * links.starts[link + 1] - 2
      for (let at = first; at < last; at += 2) {
        const distance = distanceToStretch(point, links.xy, at)
        if (distance >= nearest) continue
        const to = at => Math.hypot(links.xy[at] - point[0], links.xy[at + 1] - point[1])
        nearest = distance
        Object.assign(found, {link: links.id[link], place: 2 * link + Number(to(last) < to(first)), stretch: (at - first) / 2})
        const bend = [at, at + 2].find(at => at > first && at < last && to(at) < REACH / scale)
        found.bend = bend && (bend - first) / 2 - 1
      }
    }
    found.valve = valves.find(place => {
      const [vx, vy] = valvePoint(this, place)
      return Math.hypot(vx - px, vy - py) < 0.7 * REACH
    })
    return found
  }

  #hover(event) {
    this.onhover(this.pointAt(event.offsetX, event.offsetY))
    clearTimeout(this.hovering)
    this.hovering = setTimeout(() => {
      const {node, link} = this.pick(event.offsetX, event.offsetY)
      this.canvas.title = node ?? link ?? ""
    }, 60)
  }

  #zoom(factor, {offsetX, offsetY}) {
    const {x, y, scale} = this.camera, perMetre = this.geometry?.metres_per_unit ?? 1
    const next = Math.min(Math.max(scale * factor, 1e-5 * perMetre), 500 * perMetre), shift = 1 / scale - 1 / next
    this.moveTo({x: x + (offsetX - this.width / 2) * shift, y: y - (offsetY - this.height / 2) * shift, scale: next})
  }

  #request() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0
      if (this.geometry && this.width) this.#draw()
    })
  }

  #draw() {
    const {canvas, width, height} = this, ratio = devicePixelRatio
    clearTimeout(this.#rest)
    if (this.#painted && this.#painted !== this.camera && this.#paintMs > SLOW_MS) {
      this.#rest = setTimeout(() => this.update(), REST_MS)
    } else if (this.#painted !== this.camera) {
      const begun = performance.now()
      for (const each of [canvas, this.#picture]) Object.assign(each, {width: width * ratio, height: height * ratio})
      const pen = this.#picture.getContext("2d")
      pen.scale(ratio, ratio)
      const stretches = paint(this, pen)
      this.#painted = this.camera
      // The browser draws after this returns, so the work is also judged by its amount.
      this.#paintMs = Math.max(performance.now() - begun, stretches / 200)
    }
    const pen = canvas.getContext("2d"), then = this.#painted, zoom = this.camera.scale / then.scale
    pen.setTransform(ratio, 0, 0, ratio, 0, 0)
    pen.clearRect(0, 0, width, height)
    pen.drawImage(this.#picture, this.x(then.x) - zoom * width / 2, this.y(then.y) - zoom * height / 2, zoom * width, zoom * height)
    paintSketch(this, pen)
  }
}

function distanceToStretch(point, xy, at) {
  const [x, y] = point
  const dx = xy[at + 2] - xy[at], dy = xy[at + 3] - xy[at + 1], px = x - xy[at], py = y - xy[at + 1]
  const along = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy || 1), 0), 1)
  return Math.hypot(px - along * dx, py - along * dy)
}
