"""Running studies, and acting on what they find."""

import base64
from functools import partial
from typing import Any

import numpy as np

from watermain._errors import InputError, one_of
from watermain._network.model import Network
from watermain._network.names import link_ids, unused_id
from watermain._studies.declaration.spelling import bare_number_notes
from watermain._studies.result import Result
from watermain._views.brief import brief_of
from watermain._workbench import forms, jobs
from watermain._workbench.bench import Bench
from watermain._workbench.fields import Field
from watermain._workbench.sheets import with_links

_MEASURES = ("available_lps", "flow_lps", "pressure_m")
# What a study's result colours the map by at first: the first of these that it has.
_LEADING = """node:passes node:available_lps node:local_m_per_lps node:local_before_m_per_lps
link:vulnerability link:shortfall_after age_h concentration link:max_pressure_m link:diameter_mm
node:covered_percent""".split()  # noqa: SIM905


async def studies(bench: Bench) -> list[dict[str, Any]]:
    return [forms.describe(study) for study in forms.studies_with_forms().values()]


async def run(bench: Bench, name: str, typed: dict[str, Any]) -> None:
    known, version = forms.studies_with_forms(), bench.opened.version.number
    spelling = forms.spelling_of(study := known[one_of(name, known, "study")])
    try:
        options = forms.arguments(study, typed, bench.arrays.net)
    except InputError as error:
        raise InputError(spelling(str(error))) from None
    own = {name: value for name, value in options.items() if name != "net"}
    notes = list(bare_number_notes(study.parameters, own, bench.display.is_us))

    def finish(result: Result) -> dict[str, Any]:
        result.warnings[:0] = notes
        result._respell(spelling)
        return {"result": bench.keep(result, version)}

    bench.start(name, partial(study.function, **options), finish, spelling)


async def progress(bench: Bench) -> dict[str, Any]:
    """Of the running job; or else, once, what the last one ended with."""
    if bench.job:
        task, share = bench.studies.progress
        return {"is_running": True, "task": task or "Working", "share": share}
    outcome, bench.outcome = bench.outcome, {}
    return {"is_running": False, "outcome": outcome}


async def cancel(bench: Bench) -> None:
    if job := bench.job:
        bench.studies.stop()
        await job


def _summary(bench: Bench, number: int) -> dict[str, Any]:
    finding, display = bench.finding(number), bench.display
    result, brief = finding.result, brief_of(finding.result, display)
    first = next((listing for listing in brief.listings if listing.terminal_rows), None)
    fields = finding.fields if finding.is_listed else {}
    return {
        "number": number,
        "title": finding.title,
        "is_outdated": finding.version != bench.opened.version.number,
        "answer": with_links(brief.answer, bench.arrays),
        "remarks": [with_links(text, bench.arrays) for text in brief.remarks],
        "warnings": [with_links(text, bench.arrays) for text in result.warnings],
        "listing": first and [first.caption, *display.table(first.table.head(8).iloc[:, :4])],
        "has_proposal": result.network is not None,
        "pipes": [
            [
                row.from_node,
                row.to_node,
                *(display.amount(n, getattr(row, n)) for n in ("length_m", "gain_percent")),
                row.flags,
            ]
            for row in (result.candidates.itertuples() if result.study == "reinforce" else ())
        ],
        "is_programme": result.study == "reinforce" and result.summary["pipes"] > 1,
        "field": next(([f"{number}/{k}", fields[k].kind] for k in _LEADING if k in fields), None),
    }


async def results(bench: Bench) -> list[dict[str, Any]]:
    return [_summary(bench, n) for n, found in reversed(bench.findings.items()) if found.is_listed]


async def quick_answer(bench: Bench, kind: str, id: str, time_s: float) -> dict[str, Any]:
    """A link's shutdown plan, or a junction's fire flow."""
    version, display = bench.opened.version.number, bench.display
    result = await bench.quick.run(partial(jobs.on_click, bench.arrays.net, kind, id, time_s))
    summary = _summary(bench, bench.keep(result, version, is_listed=False))
    if kind == "link":
        return summary | {
            "valves": result.valves[["link", "node"]].to_numpy().tolist(),
            "links": result.links[["id", "state"]].to_numpy().tolist(),
            "low": result.nodes.query("state == 'low pressure'")["id"].tolist(),
        }
    row = result.hydrants.iloc[0]
    available, wide_open = (display.amount("flow_lps", row[n]) for n in _MEASURES[:2])
    kept = display.amount("pressure_m", result.summary["residual_pressure_m"])
    answer = f"{available} is available while {kept} is kept. Wide open, it gives {wide_open}."
    limit = ["The pressure gives out at ", ["node", row["limited_by"]], "."]
    return summary | {"answer": [answer], "remarks": [limit]}


def _proposal(bench: Bench, number: int, pipe: int | None) -> Network:
    """The network that a result proposes, or the shown one with one of its candidate pipes."""
    finding = bench.finding(number)
    result, net = finding.result, bench.arrays.net.copy()
    if finding.version != bench.opened.version.number:
        raise InputError("The model has changed since this study. Run it again.")
    if pipe is None:
        if result.network is None:
            raise InputError("This study proposes no change.")
        return result.network
    row = result.candidates.iloc[pipe]
    sizes = row[["length_m", "diameter_mm", "roughness"]].to_dict()
    id = unused_id("NEW", set(link_ids(net)))
    net.add_pipe(id, row["from_node"], row["to_node"], tag="proposed", **sizes)
    return net


async def accept(bench: Bench, number: int, pipe: int | None) -> None:
    net, study = _proposal(bench, number, pipe), bench.finding(number).result.study
    if study == "build":
        bench.open(net, "built.gpkg", None)
    else:
        bench.opened.change(net, f"accept what {study} proposed")


async def preview(bench: Bench, number: int, pipe: int | None, measure: str, time_s: float) -> None:
    _compare(
        bench,
        {"Before": bench.arrays.net, "After": _proposal(bench, number, pipe)},
        measure,
        time_s,
    )


async def compare(bench: Bench, a: str, b: str, measure: str, time_s: float) -> None:
    if a == b:
        raise InputError("Choose two different scenarios.")
    _compare(bench, {n: bench.opened.version.project.scenario(n) for n in (a, b)}, measure, time_s)


def _at_junctions(result: Result, measure: str) -> Field:
    table = result.nodes if measure == "pressure_m" else result.hydrants
    values = table[measure][table.index.isin(result._studied.junctions["id"])]
    return Field("node", measure, values.to_frame().T)


def _compare(bench: Bench, sides: dict[str, Network], measure: str, time_s: float) -> None:
    one_of(measure, _MEASURES, "measure")
    version, display = bench.opened.version.number, bench.display

    def finish(results: list[Result]) -> dict[str, Any]:
        comparison, *studied = results
        fields = [_at_junctions(result, measure) for result in studied]
        drawn = [
            {
                "name": name,
                "geometry": bench.frame.geometry(result._studied),
                "values": base64.b64encode(field.values(result._studied, display, 0).data).decode(),
                "mean": display.amount(measure, field.row(0).mean()),
                "tenth": display.amount(measure, np.nanquantile(field.row(0), 0.1)),
            }
            for name, result, field in zip(sides, studied, fields, strict=True)
        ]
        changes = comparison.changes  # of flows, only the weaker half needs telling apart
        return {
            "comparison": {
                "sides": drawn,
                "legend": fields[0].legend(
                    display, fields[1], upper=0.98 if measure == "pressure_m" else 0.5
                ),
                "changed": changes["id"][
                    changes["part"].isin(("pipes", "pumps", "valves"))
                ].tolist(),
                "number": bench.keep(comparison, version, is_listed=False),
            }
        }

    bench.start("compare", partial(jobs.side_by_side, sides, measure, time_s), finish)
