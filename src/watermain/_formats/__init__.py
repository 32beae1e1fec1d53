"""Networks in and out of files."""

from __future__ import annotations

import warnings
from pathlib import Path

from watermain._errors import WatermainWarning
from watermain._formats.files import PathLike, decode, file_error, read_bytes, write_text
from watermain._formats.inp.reader import parse_inp
from watermain._formats.inp.writer import format_inp
from watermain._network.model import Network


def read(path: PathLike) -> Network:
    """Read an EPANET .inp file. A faulty one raises InputError, with all its problems."""
    data = read_bytes(Path(path))
    if b"<EPANET2>" in data[:40]:
        text = "This is EPANET's binary project file. In EPANET, choose File > Export > Network."
        raise file_error(path, text)
    return parse_inp(decode(data), str(path))


def write(net: Network, path: PathLike) -> list[str]:
    """Write an .inp file for EPANET 2.3. Returns, and warns of, what it had to approximate."""
    approximations = write_quietly(net, path)
    for text in approximations:
        warnings.warn(text, WatermainWarning, stacklevel=2)
    return approximations


def write_quietly(net: Network, path: PathLike) -> list[str]:
    check_network_path(path)
    text, approximations = format_inp(net)
    write_text(Path(path), text)
    return approximations


def check_network_path(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".inp":
        raise file_error(path, "A network is saved as an EPANET file. End the name with .inp.")
