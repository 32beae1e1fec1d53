"""What GDAL leaves to us in a DXF drawing: its unit, its text, and what is only a symbol."""

import re
import struct
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from watermain._formats.files import file_error, read_bytes
from watermain._formats.gis.shapes import Shapes

# By $INSUNITS. The last four are the US survey's, which differ by two in a million.
_UNITS = {1: "in", 2: "ft", 3: "mi", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm"}
_UNITS |= {21: "ft", 22: "in", 23: "yd", 24: "mi"}
_FIRST_IN_UTF8 = "AC1021"  # R2007


class Header(NamedTuple):
    unit: str  # empty if it names none that a map could have
    encoding: str  # empty if it names none


def read_header(path: Path) -> Header:
    """From R2007 on, a drawing is in UTF-8, whatever code page it still names."""
    from ezdxf.lldxf.const import DXFError
    from ezdxf.lldxf.tagger import ascii_tags_loader, binary_tags_loader
    from ezdxf.tools.codepage import toencoding

    stated = {}
    with path.open(encoding="utf-8-sig", errors="replace") as text:
        is_binary = read_bytes(path, 32).startswith(b"AutoCAD Binary")
        tags = binary_tags_loader(read_bytes(path)) if is_binary else ascii_tags_loader(text)
        try:
            for name, value in pairwise(tags):
                if name.code == 9:
                    stated[name.value.strip()] = str(value.value).strip()
                elif name == (0, "ENDSEC"):
                    break
        except (DXFError, ValueError, IndexError, struct.error):
            raise file_error(path, "This drawing is damaged. Export it again.") from None
    is_modern, code = stated.get("$ACADVER", "") >= _FIRST_IN_UTF8, stated.get("$INSUNITS", "")
    page = stated.get("$DWGCODEPAGE", "")
    encoding = "utf-8" if is_modern else page and toencoding(page)
    return Header(_UNITS.get(int(code), "") if code.isdigit() else "", encoding.upper())


def unescaped(name: str) -> str:
    r"""A letter that the code page lacks is written as \U+00F8."""
    return re.sub(r"\\U\+([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), name)


def enclosed(shapes: Shapes) -> Shapes:
    """An area is drawn as a closed polyline, which GDAL reads as a line."""
    is_outline = (shapely.get_type_id(shapes) == 1) & shapely.is_closed(shapes)
    is_outline &= shapely.get_num_coordinates(shapes) > 3
    areas = shapes.copy()
    for n in np.flatnonzero(is_outline):
        areas[n] = shapely.Polygon(shapes[n].coords)
    return areas


def are_rings(shapes: Shapes) -> NDArray[np.bool_]:
    """Circles, told by their shape, as the oldest drawings do not say what an entity is."""
    is_ring = (shapely.get_type_id(shapes) == 1) & shapely.is_closed(shapes)
    lengths = shapely.length(shapes[is_ring])
    areas = shapely.area(shapely.convex_hull(shapes[is_ring]))
    is_ring[is_ring] = 4 * np.pi * areas > 0.995 * lengths**2
    return np.asarray(is_ring)
