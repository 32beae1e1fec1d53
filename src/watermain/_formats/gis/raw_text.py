"""The text in a Shapefile or a drawing that does not say which code page it is in."""

import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import pandas as pd

from watermain._formats.text import decode

RAW = "ISO-8859-1"  # a letter for each byte, so that text read so can be decoded afterwards

_PARTS = (".dbf", ".DBF", ".cpg", ".CPG")
_LANGUAGE_AT = 29  # in the header of a .dbf file
_NO_LANGUAGE = (b"\x00", b"\x57")  # the second means the code page of whoever wrote the file


def lacks_code_page(path: Path, layer: str | None) -> bool:
    """Whether it is a Shapefile, perhaps zipped, with none in a .cpg file or in its .dbf file."""
    headers: dict[str, bytes] = {}
    with suppress(OSError, RuntimeError, zipfile.BadZipFile, zlib.error):  # GDAL words the fault
        if path.suffix.lower() == ".shp":
            for part in filter(Path.is_file, map(path.with_suffix, _PARTS)):
                with part.open("rb") as file:
                    headers[part.suffix.lower()] = file.read(32)
        elif path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                for ending in _PARTS:
                    if (name := f"{layer}{ending}") in archive.namelist():
                        with archive.open(name) as member:
                            headers[ending.lower()] = member.read(32)
    language = headers.get(".dbf", b"")[_LANGUAGE_AT : _LANGUAGE_AT + 1]
    return language in _NO_LANGUAGE and not headers.get(".cpg", b"").strip()


def decoded(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """From a table that was read as `RAW`. In messages, the headings are its first line."""
    texts = table.select_dtypes(exclude=["number", "bool", "datetime"])
    rows = [table.columns.tolist(), *texts.to_numpy(object).tolist()]
    lines = (" ".join(c for c in row if isinstance(c, str)).replace("\n", " ") for row in rows)
    encoding = decode("\n".join(lines).encode(RAW, "replace"), source)[1]

    def anew(cell: object) -> object:
        if not isinstance(cell, str) or max(cell, default="") > "ÿ":  # GDAL has decoded it
            return cell
        return cell.encode(RAW).decode(encoding, "replace")

    table = table.copy()
    for heading, cells in texts.items():
        table[heading] = cells.map(anew, na_action="ignore").astype(cells.dtype)
    return table.rename(columns=anew)
