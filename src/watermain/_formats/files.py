"""Reading the files that a user names."""

import os
from contextvars import ContextVar
from pathlib import Path

from watermain._errors import InputError, Problem, suggestion

PathLike = str | os.PathLike[str]

MOST_BYTES = 500_000_000  # of a file that is read whole; a million nodes take about 150 MB

# Where this is set, as for the studies that a browser asks for, no other file can be read.
only_folder: ContextVar[Path | None] = ContextVar("only_folder", default=None)


def file_error(path: PathLike, text: str, line: int | None = None) -> InputError:
    return InputError([Problem(text, os.fspath(path), line)])


def is_same_file(first: PathLike, second: PathLike) -> bool:
    """Whether both exist and are one, however they are spelled: by case, link or short name."""
    try:
        return Path(first).samefile(second)
    except (OSError, ValueError):
        return False


def read_bytes(path: Path, most: int = -1) -> bytes:
    if (folder := only_folder.get()) and not is_same_file(path.parent, folder):
        raise file_error(path, "Only files that you have chosen can be read. Use the File button.")
    try:
        if not (path.is_file() or path.is_dir()) and path.exists():
            raise file_error(path, "This is a device or a pipe. Save its content as a file.")
        if most < 0 and path.stat().st_size > MOST_BYTES:
            raise file_error(path, f"It is over {MOST_BYTES / 1e6:,.0f} MB. Check it, or split it.")
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")]
        remedy = suggestion(path.name, beside, "Check its name and folder.")
        raise file_error(path, f"There is no such file. {remedy}") from None
    except OSError as error:
        raise file_error(path, f"It cannot be read: {error.strerror}.") from None
    except ValueError:
        raise file_error(path, "This cannot be a file's name. Correct it.") from None
