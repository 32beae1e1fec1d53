"""A GeoPackage as a database: what it holds, and changing some of its tables but not the others."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from watermain._errors import InputError
from watermain._formats.files import file_error, read_bytes
from watermain._formats.writing import IN_USE, replacing

# The description of a result's layer begins so, and goes on with its `outline`.
_RESULT = "A result of watermain: "
_CATALOGUES = ("gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents", "gpkg_contents")
_PROBE_BYTES = 8_000_000  # more than SQLite takes back when it gives up


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def opened(path: Path) -> Iterator[sqlite3.Connection]:
    """For reading. All that is read is of one moment, also while others write."""
    if not read_bytes(path, 16).startswith(b"SQLite format 3"):
        raise file_error(path, "This is not a .gpkg file inside. Export the layer again.")
    try:
        with closing(sqlite3.connect(_address(path.resolve()), uri=True)) as database:
            database.text_factory = lambda data: data.decode(errors="replace")
            database.execute("begin")
            database.execute("select count(*) from gpkg_contents")
            yield database
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY:
            raise file_error(path, IN_USE) from None
        raise file_error(path, f"It cannot be read ({error}). Restore it from a copy.") from None


def _address(path: Path) -> str:
    """Another program's log is left alone, and none of our own stays behind."""
    if Path(f"{path}-wal").exists():
        mode = "mode=ro"
    elif os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        mode = "mode=rw"  # only a writer takes its log away
    else:
        mode = "immutable=1"
    return f"file:{quote(os.fsencode(path))}?{mode}"


def is_package(path: Path) -> bool:
    """Whether it has layers that could be kept. A file that is merely in use raises InputError."""
    try:
        with opened(path):
            return True
    except InputError as error:
        if error.problems[0].text == IN_USE:
            raise
        return False


def table_names(database: sqlite3.Connection) -> set[str]:
    """In lower case, and without those by which the format itself is run."""
    rows = database.execute("select lower(name) from sqlite_master where type in ('table', 'view')")
    return {name for (name,) in rows if not name.startswith(("gpkg_", "rtree_", "sqlite_"))}


def outline(database: sqlite3.Connection, name: str) -> str:
    (rows,) = database.execute(f"select count(*) from {quoted(name)}").fetchone()
    columns = database.execute("select name from pragma_table_info(?)", [name]).fetchall()
    return f"{rows} rows of {', '.join(column for (column,) in columns)}"


def check_rows(database: sqlite3.Connection, counts: Mapping[str, int]) -> None:
    """GDAL does not report a failure that comes as it closes a file and fills the spatial index."""

    def count(what: str, table: str) -> int:
        return int(database.execute(f"select count({what}) from {quoted(table)}").fetchone()[0])

    query = "select 1 from sqlite_master where name like ? || '%'"
    for name, rows in counts.items():
        has_index = database.execute(query, [index := f"rtree_{name}_geom"]).fetchone()
        if count("*", name) != rows or (has_index and count("*", index) != count("geom", name)):
            raise sqlite3.DatabaseError(f"rows of {name} were lost")


def mark_results(database: sqlite3.Connection, names: Collection[str]) -> None:
    for name in names:
        statement = "update gpkg_contents set description = ? where table_name = ?"
        database.execute(statement, [_RESULT + outline(database, name), name])


def result_tables(database: sqlite3.Connection) -> dict[str, bool]:
    """Returns each with whether it still has the rows and columns that it was written with."""
    present = table_names(database)
    rows = database.execute("select lower(table_name), description from gpkg_contents").fetchall()
    return {
        name: text == _RESULT + outline(database, name)
        for name, text in rows
        if name in present and str(text).startswith(_RESULT)
    }


@contextmanager
def editing(path: Path, dropped: Collection[str]) -> Iterator[Path]:
    """A copy for GDAL to write to, with all but the `dropped` tables. It then replaces the file."""
    with replacing(path) as scratch, _in_reach_of_gdal(scratch) as copy:
        try:
            kept = _copy_without(path, copy, {name.lower() for name in dropped})
            yield copy
            # pyogrio starts afresh on a file that GDAL cannot open.
            with closing(sqlite3.connect(copy)) as database:
                is_sound = database.execute("pragma quick_check").fetchall() == [("ok",)]
                if not is_sound or not kept <= table_names(database):
                    raise sqlite3.DatabaseError("its other layers cannot be kept whole")
        except (InputError, sqlite3.Error) as error:
            # Both have many words for a full disk, so the system itself is asked.
            with copy.open("ab") as file:
                file.write(os.urandom(_PROBE_BYTES))
            if isinstance(error, InputError):
                raise file_error(path, error.problems[0].text) from None
            raise


@contextmanager
def _in_reach_of_gdal(scratch: Path) -> Iterator[Path]:
    """pyogrio reads a path as an address, in which `!` leads into an archive."""
    from pyogrio.util import vsi_path

    if vsi_path(str(scratch)) == str(scratch):
        yield scratch
        return
    with tempfile.TemporaryDirectory(prefix="watermain-") as folder:
        copy = Path(folder) / scratch.name
        if vsi_path(str(copy)) != str(copy):
            raise file_error(folder, "GDAL cannot write here. Set TMPDIR to a folder without `!`.")
        yield copy
        shutil.copyfile(copy, scratch)


def _copy_without(path: Path, copy: Path, dropped: set[str]) -> set[str]:
    """Returns the tables that stay. If there are none, no copy is made."""
    kept: set[str] = set()
    if is_package(path):
        with opened(path) as old:
            kept = table_names(old) - dropped
    if kept:
        shutil.copyfile(path, copy)  # `replacing` sees to it that no other program is writing
        with closing(sqlite3.connect(copy)) as new, new:
            new.execute("pragma synchronous = off")  # `replacing` waits for the disk, once
            new.execute("pragma journal_mode = delete")
            _drop(new, dropped)
    return kept


def _drop(database: sqlite3.Connection, names: set[str]) -> None:
    kinds = dict(database.execute("select lower(name), type from sqlite_master"))
    for name in names & kinds.keys():
        database.execute(f"drop {kinds[name]} {quoted(name)}")
        query = "select column_name from gpkg_geometry_columns where lower(table_name) = ?"
        for (column,) in database.execute(query, [name]).fetchall():
            database.execute(f"drop table if exists {quoted(f'rtree_{name}_{column}')}")
        for catalogue in filter(kinds.get, _CATALOGUES):
            database.execute(f"delete from {catalogue} where lower(table_name) = ?", [name])
