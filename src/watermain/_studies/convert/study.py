"""Saving a network in another format or in other units."""

from __future__ import annotations

from typing import Annotated

from watermain._errors import one_of
from watermain._formats import write_quietly
from watermain._formats.inp.units import FLOW_UNITS_LPS, default_pressure_units
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._studies.convert.result import ConvertResult
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.info.study import info


@study("Start here", has_form=False)
def convert(
    net: Network,
    path: Annotated[
        o.File,
        About(
            "The .inp, .gpkg or .xlsx file to write.", flag="target", is_argument=True, shape="OUT"
        ),
    ],
    *,
    flow_units: Annotated[
        str | None, About("EPANET's name of the units to write in, such as LPS or GPM.")
    ] = None,
    crs: Annotated[
        str | None, About("The system that the coordinates are in already, such as EPSG:32633.")
    ] = None,
    scenario: o.Scenario = None,
    encoding: Annotated[
        str | None,
        About(
            "The encoding of the written file; by default that of the input.", flag="out-encoding"
        ),
    ] = None,
    overwrite: Annotated[
        bool, About("Replace a file even if it holds work that would be lost.")
    ] = False,
) -> ConvertResult:
    """Writes a network as an EPANET file, a project file or a workbook.

    The warnings say what the format could only approximate.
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
    return ConvertResult("convert", counts._studied, summary, {}, warnings)
