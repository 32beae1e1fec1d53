"""Saving a network in another format or in other units."""

from __future__ import annotations

from watermain._errors import one_of
from watermain._formats import write_quietly
from watermain._formats.files import PathLike
from watermain._formats.inp.units import FLOW_UNITS_LPS, default_pressure_units
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._studies.info.study import info
from watermain._studies.recipe import repeatable
from watermain._studies.result import Result


@repeatable
def convert(
    net: Network,
    path: PathLike,
    *,
    flow_units: str | None = None,
    crs: str | None = None,
    scenario: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> Result:
    """Write the network, in other `flow_units` if given. The warnings say what was approximated.

    `crs` names the system that the coordinates are in; it does not change them. A file that holds
    work which would be lost is replaced only with `overwrite`. `encoding` is that of the written
    file, by default the one that the network was read in.
    """
    counts = info(net := variant(net, scenario))
    net = net.copy()
    if crs is not None:
        from watermain._formats.gis.projection import parse_crs

        net.crs = parse_crs(crs).to_string()
    if flow_units is not None:
        net.options.flow_units = one_of(flow_units.upper(), FLOW_UNITS_LPS, "flow unit")
        net.options.pressure_units = default_pressure_units(net.options.flow_units)
    summary = counts.summary | {"path": str(path), "flow_units": net.options.flow_units}
    warnings = write_quietly(net, path, encoding=encoding, overwrite=overwrite)
    return Result("convert", counts._studied, summary, {}, warnings)
