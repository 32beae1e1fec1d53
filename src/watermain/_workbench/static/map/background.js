// What lies behind the network: map tiles, and a user's own image or layer.

const WORLD = 2 * Math.PI * 6378137, MOST_TILES = 500
const tiles = new Map()

export function paintBackground(view, pen) {
  const {tileAddress, backdrop} = view.look
  pen.save()
  pen.globalAlpha = 0.55
  if (tileAddress) paintTiles(view, pen)
  if (backdrop?.lines) {
    const {xy, starts} = backdrop.lines
    pen.beginPath()
    for (let line = 0; line < starts.length - 1; line++) {
      for (let at = starts[line]; at < starts[line + 1]; at++) {
        pen[at === starts[line] ? "moveTo" : "lineTo"](view.x(xy[2 * at]), view.y(xy[2 * at + 1]))
      }
    }
    pen.strokeStyle = "#8c6d31"
    pen.stroke()
  } else if (backdrop) {
    const [[x, y], [rightX, rightY], [lowX, lowY]] = backdrop.corners.map(([x, y]) => [view.x(x), view.y(y)])
    pen.transform(rightX - x, rightY - y, lowX - x, lowY - y, x, y)
    pen.drawImage(backdrop.picture, 0, 0, 1, 1)
  }
  pen.restore()
}

function paintTiles(view, pen) {
  const {x, y, scale} = view.camera
  const zoom = Math.min(Math.max(Math.round(Math.log2(WORLD * scale / 256)), 0), 19), size = WORLD / 2 ** zoom
  const span = (middle, pixels) => [-1, 1].map(side =>
    Math.min(Math.max(Math.floor((middle + WORLD / 2 + side * pixels / 2 / scale) / size), 0), 2 ** zoom - 1))
  const [west, east] = span(x, view.width), [north, south] = span(-y, view.height)
  for (let column = west; column <= east; column++) {
    for (let row = north; row <= south; row++) {
      const src = view.look.tileAddress.replaceAll("{z}", zoom).replaceAll("{x}", column).replaceAll("{y}", row)
      if (!tiles.has(src)) tiles.set(src, Object.assign(new Image(), {onload: () => view.update(), src}))
      if (tiles.get(src).naturalWidth) {
        pen.drawImage(tiles.get(src), view.x(column * size - WORLD / 2), view.y(WORLD / 2 - row * size), size * scale, size * scale)
      }
    }
  }
  while (tiles.size > MOST_TILES) tiles.delete(tiles.keys().next().value)
}
