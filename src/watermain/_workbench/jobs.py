"""What the runner is asked to do, beside the studies of the forms."""

from functools import partial

from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._studies.compare.study import compare
from watermain._studies.hydrants.study import hydrants
from watermain._studies.result import Result
from watermain._studies.shutdown.study import shutdown
from watermain._studies.simulate.study import simulate
from watermain._studies.solve.study import solve
from watermain._studies.valves.places import own_valves
from watermain._units import DAY_S

_LONGEST_S = 14 * DAY_S
_MOST_VALUES = 20_000_000  # in a series


def run_for_map(net: Network) -> tuple[Result, list[str]]:
    """As much of the model's own run as a map needs and can be solved, and the first statuses."""
    net.times.report_start_s, elements = 0, len(net.junctions) + len(net.pipes) + 1
    most_s = min(_MOST_VALUES // elements * net.times.report_step_s, _LONGEST_S)
    statuses = solve(net).links["status"].tolist()
    try:
        return simulate(net, duration_s=min(net.times.duration_s, most_s)), statuses
    except SolveError as error:
        if not isinstance(error.result, Result):
            raise
        return error.result, statuses


def on_click(net: Network, kind: str, id: str, time_s: float) -> Result:
    if kind == "node":
        return hydrants(net, hydrants=[id], at_s=time_s, ignore_low=True)
    return shutdown(net, id, valves=None if len(own_valves(Arrays(net))) else "N-1", at_s=time_s)


def comparison(sides: dict[str, Network], time_s: float) -> Result:
    first, second = sides.values()
    result = compare(first, first, second, at_s=time_s)
    result._add_to_summary(**dict(zip("ab", sides, strict=True)))
    return result


def side_by_side(sides: dict[str, Network], measure: str, time_s: float) -> list[Result]:
    """Returns the comparison, and then a study of each side."""
    study = solve if measure == "pressure_m" else partial(hydrants, ignore_low=True)
    return [comparison(sides, time_s), *(study(net, at_s=time_s) for net in sides.values())]
