// The study that is running.
import {act, refresh} from "../actions.js"
import {byId, oneAtATime} from "../page.js"
import {call, Refusal} from "../server.js"
import {store, update, watch} from "../store.js"

// Returns what the job ended with.
export async function start(name, values) {
  await (name === "run" ? act(name, values) : call(name, values))
  await follow()
  const {outcome} = await call("progress")
  await refresh()
  if (outcome?.result) update({tab: "results", openResult: outcome.result})
  if (outcome?.error) throw new Refusal(outcome.error)
  return outcome
}

const follow = oneAtATime(async () => {
  let report
  while ((report = await call("progress")).is_running) {
    byId("job").hidden = false
    byId("task").textContent = report.task
    if (report.share === null) byId("progress").removeAttribute("value")
    else byId("progress").value = report.share
    await new Promise(resolve => setTimeout(resolve, 150))
  }
  byId("job").hidden = true
})

byId("cancel").onclick = () => call("cancel")
watch("is_running", () => store.is_running && follow())
