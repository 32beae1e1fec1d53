"""One study on many networks, scenarios or seeds."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, WatermainError, one_of, suggestion
from watermain._formats import read, write_quietly
from watermain._formats.text import named_encoding, text_encoding
from watermain._formats.writing import worded_failures
from watermain._network.arrays import Arrays
from watermain._network.history import BASE
from watermain._network.model import Network
from watermain._network.own_units import has_us_units
from watermain._studies import declaration
from watermain._studies.batch.result import BatchResult
from watermain._studies.declaration import About, Study
from watermain._studies.declaration import options as o
from watermain._studies.declaration.registry import studies
from watermain._studies.parallel import Saved, Shared, Workers
from watermain._studies.progress import until_interrupted
from watermain._studies.result import Result
from watermain._views.brief import brief_of
from watermain._views.display import Display

Source = Network | o.File

_ENDINGS = (".inp", ".gpkg")
_MOST_RUNS = 1_000_000


@dataclass(frozen=True)
class _Subject(Shared):
    name: str
    net: Network | None
    error: str = ""


_Run = tuple[_Subject, str, int | None]  # with a scenario and a seed


class _Rows(list[dict[str, Any]]):
    def add(self, outcome: dict[str, Any]) -> None:
        self.append(outcome)

    def saved(self) -> Saved:
        return {"rows": np.frombuffer(json.dumps(self).encode(), np.uint8)}

    def restore(self, saved: Saved) -> None:
        self[:] = json.loads(saved["rows"].tobytes())


@declaration.study("Models and variants", has_form=False)
def batch(
    study: Annotated[str, About("The study to run, such as hydrants.", is_argument=True)],
    networks: Annotated[
        Source | Iterable[Source],
        About("Networks, their files, or folders of them.", is_argument=True, shape="NET..."),
    ],
    *,
    scenarios: Annotated[
        Iterable[str] | None, About("The scenarios to study in each, or all.")
    ] = None,
    seeds: Annotated[
        int | Collection[int] | None, About("Run a search with this many seeds.", least=1)
    ] = None,
    options: Annotated[
        Mapping[str, Any] | None,
        About(
            "The study's keywords as Python has them, such as max_length_m=1%.",
            flag="set",
            shape="NAME=VALUE",
        ),
    ] = None,
    results: Annotated[
        o.File | None,
        About("A folder for each run's result, and the network that it proposes.", shape="FOLDER"),
    ] = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
    checkpoint: o.Checkpoint = None,
) -> BatchResult:
    """Runs one study on many networks, scenarios or seeds.

    In Python, `seeds` may also list the seeds themselves.
    """
    known = {n: s for n, s in studies().items() if s.takes_network and n != "convert"}
    chosen, options = known[one_of(study.replace("-", "_"), known, "study")], dict(options or {})
    _check_options(chosen, options, seeds is not None)
    if isinstance(seeds, int):
        seeds = range(min(seeds, _MOST_RUNS + 1))
    if "threads" in chosen.parameters:
        options["threads"] = 1
    sources, rows, encoding = _sources(networks), _Rows(), named_encoding.get()
    runs = _runs(sources, list(scenarios or [BASE]), [None] if seeds is None else list(seeds))
    with until_interrupted():
        folder = None if results is None else Path(results).absolute()
        work = partial(_run, chosen.function, options, encoding, folder)
        Workers(threads).gather(work, [*enumerate(runs, 1)], "Running the batch", rows)
    table = pd.DataFrame(rows or {"error": []})
    summary = {"study": chosen.name, "runs": len(rows), "failed": (table["error"] != "").sum()}
    shown = Network()  # for the units of the answer
    if {has_us_units(subject.net) for subject, _, _ in runs if subject.net} == {True}:
        shown.options.flow_units = "GPM"
    return BatchResult("batch", Arrays(shown), summary, {"runs": table})


def _check_options(study: Study, options: Mapping[str, Any], has_seeds: bool) -> None:
    known = study.parameters
    for name in (*options, *["seed"] * has_seeds):
        if name not in known:
            remedy = suggestion(name, known, f"It has {', '.join(known)}.")
            raise InputError(f"The study {study.name} has no option {name}. {remedy}")
    for name, parameter in known.items():
        if parameter.is_required and name not in options:
            example = {name: "VALUE"}
            raise InputError(f"The study {study.name} needs {name}. Give `options={example}`.")


def _sources(networks: Source | Iterable[Source]) -> list[Source]:
    found: list[Source] = []
    for source in [networks] if isinstance(networks, Network | str | os.PathLike) else networks:
        if isinstance(source, Network) or not Path(source).is_dir():
            found.append(source)
        else:
            found += sorted(p for p in Path(source).iterdir() if p.suffix.lower() in _ENDINGS)
    if not found:
        raise InputError("There is no network to study. Name files, or a folder of .inp files.")
    return found


def _runs(sources: list[Source], scenarios: list[str], seeds: Sequence[int | None]) -> list[_Run]:
    runs = []
    for number, source in enumerate(sources, 1):
        subject = _subject(source, number)
        own = [BASE, *subject.net.scenarios] if subject.net else [BASE]
        runs += [
            (subject, s, seed)
            for s in (own if scenarios == ["all"] else scenarios)
            for seed in seeds
        ]
        if len(runs) > _MOST_RUNS:
            raise InputError(f"That is over {_MOST_RUNS:,} runs. Ask for fewer.")
    return runs


def _subject(source: Source, number: int) -> _Subject:
    if isinstance(source, Network):
        return _Subject(f"network {number}", source)
    try:
        return _Subject(str(source), read(source))
    except InputError as error:
        return _Subject(str(source), None, str(error))


def _run(
    study: Callable[..., Result],
    options: dict[str, Any],
    encoding: str | None,
    folder: Path | None,
    run: tuple[int, _Run],
) -> dict[str, Any]:
    number, (subject, scenario, seed) = run
    seeded = {} if seed is None else {"seed": seed}
    row = {"network": subject.name, "scenario": scenario, **seeded, "error": subject.error}
    if subject.net is None:
        return row
    try:
        with text_encoding(encoding):  # a worker does not inherit it
            result = study(subject.net.scenario(scenario), **options | seeded)
        saved = (
            {} if folder is None else _saved(result, folder, f"{number}-{Path(subject.name).stem}")
        )
    except WatermainError as error:
        return row | {"error": str(error)}
    figures = {k: ", ".join(v) if isinstance(v, list) else v for k, v in result.summary.items()}
    answer = brief_of(result, Display(result._studied.net, None)).answer
    return row | figures | {"warnings": " ".join(result.warnings), "answer": answer} | saved


def _saved(result: Result, folder: Path, name: str) -> dict[str, str]:
    with worded_failures(folder):
        folder.mkdir(parents=True, exist_ok=True)
    result.save(path := folder / f"{name}.json")
    if result.network is None:
        return {"result_file": path.name}
    write_quietly(result.network, model := folder / f"{name}.gpkg")
    return {"result_file": path.name, "network_file": model.name}
