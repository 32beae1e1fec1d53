// What the studies found, their reports, and their proposals.
import {colourBy} from "./colours.js"
import {showProposal} from "./comparison.js"
import {button, byId, el, fill} from "./page.js"
import {downloads, showReport} from "./report.js"
import {call} from "./server.js"
import {act, map, on, refresh, select, sentence, showTab} from "./store.js"

let results = []

function listing([caption, headings, rows, isNumber]) {
  const cell = (tag, content, n) => el(isNumber[n] ? `${tag}.number` : tag, {}, content)
  const linked = (id, n) => {
    const kind = headings[n] === "ID" && ["node", "link"].find(kind => map.number(kind, id) !== undefined)
    return kind ? button(id, () => select({kind, id}, {reveal: true, tab: null}), ".link") : id
  }
  return [el("h3", {}, caption), el("table", {},
    el("tr", {}, headings.map((text, n) => cell("th", text, n))),
    rows.map(row => el("tr", {}, row.map((text, n) => cell("td", linked(text, n), n)))))]
}

function pipes({number, pipes, is_outdated}) {
  return [el("h3", {}, "Pick a pipe to see before and after"), pipes.map(([from, to, length, gain, flags], pipe) => {
    const about = [el("b", {}, `${pipe + 1}. ${from} to ${to}`), el("span.note", {}, `${length}, gain ${gain}${flags && `; flags: ${flags}`}`)]
    return Object.assign(button(about, () => showProposal(number, pipe), ".choice.proposal"), {disabled: is_outdated})
  })]
}

function card(result, open) {
  const {number, title, is_outdated} = result, hasPipes = result.pipes.length > 0
  const isOffered = result.has_proposal && !is_outdated && (!hasPipes || result.is_programme)
  return el("details.result", {open, name: "result"},
    el("summary", {}, `${title} `, is_outdated && el("span.badge", {}, "outdated")),
    sentence(result.answer, ".answer"),
    el("div.row", {}, button("Report", () => showReport(result)), downloads(result),
      result.field && button("On the map", () => showOnMap(result))),
    isOffered && el("div.row", {},
      button("Before and after", () => showProposal(number, null)),
      button("Accept", () => act("accept", {number, pipe: null}), ".primary")),
    hasPipes ? pipes(result) : result.listing && listing(result.listing),
    result.remarks.map(parts => sentence(parts)),
    result.warnings.map(parts => sentence(parts, ".warning")))
}

async function showOnMap({field, pipes, is_outdated}) {
  map.update({proposals: is_outdated ? [] : pipes})
  if (!field) return
  const [key, kind] = field
  await colourBy(kind === "node" ? "link" : "node", "")
  await colourBy(kind, key)
}

on("contents", async () => {
  results = await call("results")
  fill(byId("results"), results.map((result, n) => card(result, n === 0)), !results.length && el("p", {}, "Run a study, and its answer appears here."))
})

on("outcome", async ({result}) => {
  if (!result) return
  showTab("results")
  await refresh()
  await showOnMap(results.find(each => each.number === result))
})
