// Finding an element by its ID.
import {map, select} from "./actions.js"
import {byId, el, fill, say} from "./page.js"
import {store} from "./store.js"

const MOST_FOUND = 20, search = byId("search")

// An exact match comes first.
function found(text) {
  const wanted = text.trim().toLowerCase()
  const all = ["node", "link"].flatMap(kind => (map.geometry?.[`${kind}s`].id ?? [])
    .filter(id => wanted && id.toLowerCase().includes(wanted)).map(id => ({kind, id})))
  const rank = ({id}) => id === text.trim() ? 0 : id.length
  return all.sort((a, b) => rank(a) - rank(b)).slice(0, MOST_FOUND)
}

// A node and a link may share an ID. Then `pipe 20` names one, and asking again gives the other.
function goToFound() {
  const [, type, rest] = search.value.match(/^(\S+) (.+)$/) ?? [], {kind, id} = store.selection ?? {}
  const named = found(rest ?? "").filter(each => [each.kind, typeOf(each).toLowerCase()].includes(type.toLowerCase()))
  const all = named.length ? named : found(search.value)
  if (!all.length) return search.value && say(`No element has ${search.value} in its ID.`)
  const isRepeated = all[0].id === id && all[0].kind === kind && all[1]?.id === id
  return select(all[isRepeated ? 1 : 0], {reveal: true})
}

const typeOf = ({kind, id}) => map.geometry[`${kind}s`].type[map.number(kind, id)]

search.oninput = event => {
  if (event.inputType === undefined || event.inputType === "insertReplacementText") return goToFound()
  fill(byId("found"), found(search.value).map(each => el("option", {value: `${typeOf(each)} ${each.id}`})))
}
search.onkeydown = event => { if (event.key === "Enter") goToFound() }
