"""Networks in and out of files."""

import warnings
from pathlib import Path

from watermain._errors import WatermainWarning
from watermain._formats.files import PathLike, file_error, read_bytes
from watermain._formats.inp.reader import parse_inp
from watermain._formats.project.workbook import read_workbook
from watermain._formats.remarks import gathering_remarks
from watermain._formats.saving import save_network
from watermain._formats.staci import parse_spr
from watermain._formats.text import decode, known_encoding
from watermain._formats.visits import note_visit, visit_to, visits
from watermain._formats.workbooks import WORKBOOK_MARKS
from watermain._network.history import Visit
from watermain._network.model import Network
from watermain._network.origin import origin_in, set_encoding
from watermain._network.validation import assumption_warnings, require_network

NETWORK_ENDINGS = (".inp", ".gpkg", ".xlsx")


def read(path: PathLike, *, encoding: str | None = None) -> Network:
    """Reads the EPANET file, project file, workbook or Staci file (.spr) at `path`.

    `encoding`, such as cp1250, is that of a text file without a byte-order mark. A faulty file
    raises InputError, with all its problems.
    """
    path, encoding = Path(path), None if encoding is None else known_encoding(encoding)
    with gathering_remarks() as remarks:
        net = _parsed(path, encoding)
    net.warnings += [*remarks, *assumption_warnings(net)]
    net._origin = origin = origin_in(path, net)
    mark = origin.fingerprint if path.suffix.lower() in NETWORK_ENDINGS[1:] else origin.checksum
    note_visit(net, path, Visit(True, dict(net.scenarios), {mark}))
    return net


def _parsed(path: Path, encoding: str | None) -> Network:
    start = read_bytes(path, 40)
    if b"<EPANET2>" in start:
        text = "This is EPANET's binary project file. In EPANET, choose File > Export > Network."
        raise file_error(path, text)
    if path.suffix.lower() == ".gpkg":
        from watermain._formats.project.geopackage import read_project

        return read_project(path)
    if path.suffix.lower() == ".spr":
        return parse_spr(read_bytes(path), str(path), encoding)
    if start.startswith(WORKBOOK_MARKS):
        return read_workbook(read_bytes(path), path)
    text, encoding = decode(read_bytes(path), path, encoding)
    net = parse_inp(text, str(path))
    set_encoding(net, encoding)
    return net


def write(
    net: Network, path: PathLike, *, encoding: str | None = None, overwrite: bool = False
) -> list[str]:
    """Writes `net` to `path`: an .inp file for EPANET 2.3, a project (.gpkg) or a workbook.

    Returns, and warns of, what an .inp file had to approximate or leave out. A file that holds
    work which would be lost is replaced only with `overwrite`. An .inp file is in `encoding`, by
    default the one that the network was read in; the other formats remember it.
    """
    approximations = write_quietly(net, path, encoding=encoding, overwrite=overwrite)
    for text in approximations:
        warnings.warn(text, WatermainWarning, stacklevel=2)
    return approximations


def write_quietly(
    net: Network,
    path: PathLike,
    *,
    encoding: str | None = None,
    overwrite: bool = False,
    joins: bool = False,
) -> list[str]:
    """If it `joins`, the network's scenarios go beside those of a file with the same base."""
    check_network_path(path := Path(path))
    last = visit_to(path, visits(require_network(net)))
    notes, visit = save_network(
        net, path, last, encoding=encoding, overwrite=overwrite, joins=joins
    )
    note_visit(net, path, visit)
    return notes


def check_network_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in NETWORK_ENDINGS:
        text = "A network is saved as .inp (EPANET), .gpkg (a project) or .xlsx. Choose one."
        raise file_error(path, text)
