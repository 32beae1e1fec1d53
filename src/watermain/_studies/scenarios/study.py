"""The tree of a project's scenarios."""

import json
from typing import Any

import pandas as pd

from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import lineage
from watermain._network.validation import require_network
from watermain._results.tables import by_id
from watermain._studies.declaration import study
from watermain._studies.scenarios.result import ScenariosResult


@study(None)
def scenarios(net: Network) -> ScenariosResult:
    """Lists a project's scenarios and all their changes."""
    paths = sorted(lineage(require_network(net), name) for name in net.scenarios)
    names = [path[-1] for path in paths]
    held = [net.scenarios[name] for name in names]
    tree = by_id(
        names,
        parent=[scenario.parent for scenario in held],
        depth=list(map(len, paths)),
        changes=[len(scenario.changes) for scenario in held],
        description=[scenario.description for scenario in held],
    )
    rows = [
        (name, change.action, change.part, change.id, change.column, value_words(change.value))
        for name, scenario in zip(names, held, strict=True)
        for change in scenario.changes
    ]
    changes = pd.DataFrame(rows, columns=["scenario", "action", "part", "id", "column", "value"])
    tables = {"scenarios": tree, "changes": changes}
    return ScenariosResult("scenarios", Arrays(net), {"scenarios": len(tree)}, tables)


def value_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {value_words(item)}" for name, item in value.items())
    if isinstance(value, float):
        return f"{value:.10g}"
    return value or "" if isinstance(value, str | None) else json.dumps(value, ensure_ascii=False)
