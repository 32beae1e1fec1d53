// A figure keeps its size from the screen when the page is printed, and would be cut off. So each
// is laid out at one width just before printing, and the paper gets a still of that.
{
  const SHARPNESS = 2

  const leaves = view => view.canvas_view || !view.child_views?.length ? [view] : view.child_views.flatMap(leaves)

  const layOut = roots => {
    for (const root of roots) root.compute_layout()
    for (const view of roots.flatMap(leaves)) if (view.canvas_view) view.repaint()
  }

  const still = view => {
    if (view.canvas_view) {
      const {canvas} = view.export("png")
      canvas.removeAttribute("style")
      return canvas
    }
    const {title, value} = view.model  // a field that chooses what the figure shows
    return Object.assign(document.createElement("p"), {className: "note", textContent: title ? `${title}: ${value}` : ""})
  }

  addEventListener("beforeprint", () => {
    const roots = Bokeh.index.roots.filter(view => view.el?.closest(".figure"))
    const ratio = Object.getOwnPropertyDescriptor(window, "devicePixelRatio")
    try {
      document.body.classList.add("posing")
      window.devicePixelRatio = SHARPNESS
      layOut(roots)
      for (const root of roots) root.el.closest(".figure").querySelector(".still").replaceChildren(...leaves(root).map(still))
    } finally {
      document.body.classList.remove("posing")
      Object.defineProperty(window, "devicePixelRatio", ratio)
      layOut(roots)
    }
  })
}
