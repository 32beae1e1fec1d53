// A result's report, and its files.
import {button, closeDialog, el, fillSelect, showDialog} from "../page.js"
import {download} from "../server.js"

const FORMATS = ["html", "xlsx", "csv", "json", "gpkg", "geojson", "dxf"]
const US_FORMATS = ["xlsx", "csv", "gpkg"]

export function showReport({number, title}) {
  showDialog(
    el("div.row", {}, el("span.gap"), downloads({number, title}), button("Close", closeDialog)),
    el("iframe", {src: `report/${number}`, title}))
}

export function downloads({number, title}) {
  const choice = fillSelect(el("select", {ariaLabel: "Download"}), [["", "Download…"], ...FORMATS.map(f => [f, `.${f}`]),
    ...US_FORMATS.map(f => [`${f} us`, `.${f} in US units`])])
  choice.onchange = () => {
    const [ending, table_units = "si"] = choice.value.split(" ")
    const name = `${title.toLowerCase().replace(/\W+/g, "-")}.${ending}`
    choice.value = ""
    download({number, name, table_units})
  }
  return choice
}
