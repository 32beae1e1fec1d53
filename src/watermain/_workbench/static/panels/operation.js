// Controls or rules as text, checked as they are typed.
import {act} from "../actions.js"
import {button, capital, el, fill, oneAtATime} from "../page.js"
import {call} from "../server.js"
import {store, update} from "../store.js"

const EXAMPLES = {
  controls: "LINK PU1 OPEN IF NODE T1 BELOW 2\nLINK PU1 CLOSED IF NODE T1 ABOVE 5\nLINK V1 25 AT CLOCKTIME 10 PM\nLINK P7 CLOSED AT TIME 6:30",
  rules: "RULE 1\nIF TANK T1 LEVEL ABOVE 5\nAND SYSTEM CLOCKTIME >= 6 AM\nTHEN PUMP PU1 STATUS IS CLOSED\nELSE PUMP PU1 STATUS IS OPEN\nPRIORITY 2",
}
const UNITS = {si: "Levels and pressures are in m, and flows in L/s.", us: "Levels are in ft, pressures in psi, and flows in gpm."}

export function operationEditor(part) {
  const text = el("textarea", {rows: 16, spellcheck: false, ariaLabel: capital(part)}), verdict = el("div", {role: "status"}), units = el("p.note")
  const key = () => `${store.opening} ${store.scenario} ${part}`, draft = () => store.drafts[key()]
  const withDraft = own => ({drafts: {...store.drafts, [key()]: own}})
  const apply = button("Apply", () => act("set_operation", {part, ...draft()}, () => withDraft(undefined)).then(show), ".primary")
  const revert = button("Revert", () => {
    update(withDraft(undefined))
    return show()
  })
  let known = ""

  function goTo(line) {
    const lines = text.value.split("\n"), start = lines.slice(0, line - 1).reduce((sum, own) => sum + own.length + 1, 0)
    text.focus()
    text.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0))
  }

  const check = oneAtATime(async () => {
    const faults = draft() ? await call("check_operation", {part, text: text.value}) : []
    fill(verdict, faults.map(([line, words]) => el("p.problem", {}, line && [button(`Line ${line}`, () => goTo(line), ".link"), ": "], words)),
      draft() && !faults.length && el("p.warning", {}, `No faults. These ${part} count when you leave the box.`))
    text.ariaInvalid = faults.length > 0
    apply.disabled = !draft() || faults.length > 0
    revert.disabled = !draft()
  })

  async function show() {
    known = await call("operation", {part})
    if (text.value !== (draft()?.text ?? known)) text.value = draft()?.text ?? known
    fill(units, `In EPANET's words. ${UNITS[store.units]}`)
    await check()
  }

  text.oninput = () => {
    update(withDraft(text.value === known ? undefined : {text: text.value, was: draft()?.was ?? known}))
    check()
  }
  text.onblur = async event => {
    if ([apply, revert].includes(event.relatedTarget) || !document.hasFocus()) return
    await check()
    apply.click()
  }
  text.onkeydown = event => { if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) apply.click() }
  return {box: el("div", {}, units, text, el("div.row", {}, apply, revert), verdict, el("h3", {}, "For example"), el("pre.note", {}, EXAMPLES[part])), show}
}
