// Lines, dots, shapes and labels, at their places on the screen.

export class Brush {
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

  // A number in a disc, beside any that stands there.
  badge([x, y], text, colour) {
    while (this.#taken.some(b => b[0] < x + 9 && x - 9 < b[2] && b[1] < y + 9 && y - 9 < b[3])) x += 4
    this.#taken.push([x - 10, y - 10, x + 10, y + 10])
    this.shape([x, y], 24, 10, 0, colour, "white")
    Object.assign(this.pen, {font: "700 11px system-ui, sans-serif", fillStyle: "white"})
    this.pen.fillText(text, x - this.pen.measureText(text).width / 2, y + 4)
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
