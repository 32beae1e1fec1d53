"""The audit as a whole."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from watermain._errors import SolveError
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._network.zones import pressure_zones, standing_closures
from watermain._results.hour import Hour
from watermain._studies.check.data import check_data
from watermain._studies.check.emergencies import check_fire, check_outages
from watermain._studies.check.findings import DATA_ERRORS, Violations
from watermain._studies.check.limits import read_limits
from watermain._studies.check.plant import check_pumps, check_routing, check_tanks
from watermain._studies.check.result import CheckResult
from watermain._studies.check.states import find_states
from watermain._studies.check.supply import check_nodes, check_pipes
from watermain._studies.check.zones import check_zones, zone_balance
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import busiest_hour
from watermain._studies.parallel import Workers
from watermain._studies.result import Result
from watermain._units import clock


@study("Operation", fails_on="violations")
def check(
    net: Network,
    *,
    limits: Annotated[
        Mapping[str, Any] | o.TableFile | None,
        About(
            "Limits that replace the usual ones: a TOML file, or a table of name,value.",
            shape="FILE",
        ),
    ] = None,
    whole_run: Annotated[
        bool, About("Judge every report time, not only the governing states.")
    ] = False,
    routing: Annotated[
        Result | o.TableFile | None,
        About(
            "Daily volumes to compare with: a table of id,volume_m3_per_day, or a result of route."
        ),
    ] = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
    scenario: o.Scenario = None,
) -> CheckResult:
    """Audits a network: data errors, pressures, pipes, pumps, tanks and zones."""
    arrays, held, workers = checked(variant(net, scenario)), read_limits(limits), Workers(threads)
    findings, tables = Violations(arrays), dict[str, Any]()

    def result(warnings: list[str], hour: Hour | None = None) -> CheckResult:
        found = findings.tables()
        summary = {
            "violations": len(found["violations"]),
            "data_errors": found["violations"]["check"].isin(DATA_ERRORS).sum(),
            "elements": len(found["elements"]),
        }
        return CheckResult("check", arrays, summary, found | tables, warnings, hour=hour)

    check_data(arrays, findings)
    try:
        states = find_states(arrays, whole_run)
    except SolveError as error:  # a data error may be why
        error.result = result([])
        raise
    zones = pressure_zones(arrays, standing_closures(arrays))
    check_nodes(states, held, findings)
    tables |= {
        "slow_pipes": check_pipes(states, held, findings),
        "zones": zone_balance(states, zones),
    }
    check_pumps(states, held, zones, findings)
    check_tanks(states, held, zones, findings)
    check_zones(states, zones, findings)
    if held.fire_flow_lps and arrays.count("junctions"):
        check_fire(states, held, workers, findings)
    warnings = check_outages(states, held, findings)
    if routing is not None:
        tables["routing"] = check_routing(states, held, routing, findings)
    own_s, run_s = arrays.net.times.duration_s, states.run.duration_s
    if not run_s:
        warnings.append(
            "The model has no duration, so one state stands for all and tanks are not judged."
        )
    elif run_s > own_s:
        warnings.append(
            f"The model's duration of {clock(own_s)} leaves out its greatest or least demand, so "
            f"it was run to {clock(run_s)}."
        )
    return result(warnings, busiest_hour(arrays, states.times[states.judged]))
