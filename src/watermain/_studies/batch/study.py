"""One study on many networks, scenarios or seeds."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import watermain
from watermain._errors import InputError, WatermainError, one_of, suggestion
from watermain._formats import read
from watermain._formats.files import PathLike
from watermain._formats.text import named_encoding, text_encoding
from watermain._network.arrays import Arrays
from watermain._network.model import BASE, Network
from watermain._network.own_units import has_us_units
from watermain._studies.parallel import Saved, Shared, Workers, spread
from watermain._studies.progress import until_interrupted
from watermain._studies.recipe import repeatable
from watermain._studies.result import Result
from watermain._units import whole_number

Source = Network | PathLike

_ENDINGS = (".inp", ".gpkg")
_MOST_RUNS = 1_000_000


@dataclass(frozen=True)
class _Subject(Shared):
    name: str
    net: Network | None
    error: str = ""


class _Rows(list[dict[str, Any]]):
    def add(self, outcome: dict[str, Any]) -> None:
        self.append(outcome)

    def saved(self) -> Saved:
        return {"rows": np.frombuffer(json.dumps(self).encode(), np.uint8)}

    def restore(self, saved: Saved) -> None:
        self[:] = json.loads(saved["rows"].tobytes())


@repeatable
def batch(
    study: str,
    networks: Source | Iterable[Source],
    *,
    scenarios: Iterable[str] | None = None,
    seeds: int | Iterable[int] | None = None,
    options: Mapping[str, Any] | None = None,
    threads: int | None = None,
    cluster: Any = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """Run a study on each network, scenario and seed. `runs` has a row with each one's summary.

    A folder stands for the networks in it, and `scenarios` may be `all`. `options` are the study's
    keywords. A run that fails has its reason in the column `error`.
    """
    names = [name for name in dir(watermain) if _takes_a_network(name)]
    name, options = one_of(study.replace("-", "_"), names, "study"), dict(options or {})
    _check_options(name, options, seeds is not None)
    if isinstance(seeds, int):
        seeds = range(min(whole_number(seeds, "number of seeds"), _MOST_RUNS + 1))
    if "threads" in signature(getattr(watermain, name)).parameters:
        options["threads"] = 1
    return _batch(
        name,
        _sources(networks),
        [scenarios] if isinstance(scenarios, str) else list(scenarios or [BASE]),
        [None] if seeds is None else list(seeds),
        options,
        named_encoding.get(),
        threads,
        cluster,
        checkpoint,
    )


def _takes_a_network(name: str) -> bool:
    if not name.islower() or name in ("batch", "write", "convert"):
        return False
    return next(iter(signature(getattr(watermain, name)).parameters), "") == "net"


def _check_options(study: str, options: Mapping[str, Any], has_seeds: bool) -> None:
    known = dict(list(signature(getattr(watermain, study)).parameters.items())[1:])
    for name in (*options, *["seed"] * has_seeds):
        if name not in known:
            remedy = suggestion(name, known, f"It has {', '.join(known)}.")
            raise InputError(f"The study {study} has no option {name}. {remedy}")
    for name, parameter in known.items():
        if parameter.default is Parameter.empty and name not in options:
            raise InputError(f"The study {study} needs {name}. Give it, as in --set {name}=VALUE.")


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


@spread
def _batch(
    study: str,
    sources: list[Source],
    scenarios: list[str],
    seeds: list[int] | list[None],
    options: dict[str, Any],
    encoding: str | None,
    threads: int | None,
    cluster: Any,
    checkpoint: PathLike | None,
) -> Result:
    runs, rows = [], _Rows()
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
    with until_interrupted():
        work = partial(_run, study, options, encoding)
        Workers(threads).gather(work, runs, "Running the batch", rows)
    table = pd.DataFrame(rows or {"error": []})
    summary = {"study": study, "runs": len(rows), "failed": (table["error"] != "").sum()}
    shown = Network()  # for the units of the answer
    if {has_us_units(subject.net) for subject, _, _ in runs if subject.net} == {True}:
        shown.options.flow_units = "GPM"
    return Result("batch", Arrays(shown), summary, {"runs": table})


def _subject(source: Source, number: int) -> _Subject:
    if isinstance(source, Network):
        return _Subject(f"network {number}", source)
    try:
        return _Subject(str(source), read(source))
    except InputError as error:
        return _Subject(str(source), None, str(error))


def _run(
    study: str, options: dict[str, Any], encoding: str | None, run: tuple[_Subject, str, int | None]
) -> dict[str, Any]:
    subject, scenario, seed = run
    seeded = {} if seed is None else {"seed": seed}
    row = {"network": subject.name, "scenario": scenario, **seeded, "error": subject.error}
    if subject.net is None:
        return row
    try:
        with text_encoding(encoding):  # a worker does not inherit it
            result = getattr(watermain, study)(subject.net.scenario(scenario), **options | seeded)
    except WatermainError as error:
        return row | {"error": str(error)}
    figures = {k: ", ".join(v) if isinstance(v, list) else v for k, v in result.summary.items()}
    return row | figures | {"warnings": " ".join(result.warnings)}
