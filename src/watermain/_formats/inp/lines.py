"""A file cut into sections, lines and words, and the reading of single words."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import TypeVar

from watermain._errors import Problem, counted, listing
from watermain._units import DAY_S, HOUR_S

SECTIONS = (
    *("TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "TAGS", "DEMANDS"),
    *("STATUS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE"),
    *("QUALITY", "SOURCES", "REACTIONS", "MIXING", "TIMES", "REPORT", "OPTIONS", "ROUGHNESS"),
    *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "END"),
)
# Comments that begin so hold what EPANET's format has no place for.
OWN_COMMENT = "watermain:"
# This begins each line of a disabled control or rule, which older programs would obey or refuse.
DISABLED_LINE = f";{OWN_COMMENT} disabled "

_OTHER_SPELLINGS = {name.removesuffix("S"): name for name in SECTIONS}
_OTHER_SPELLINGS |= {"COORD": "COORDINATES", "COORDS": "COORDINATES", "LEAKAGES": "LEAKAGE"}
_WORD = re.compile(r'"([^"]*)"?|(\S+)')
_HEADER = re.compile(r"\[\s*([A-Za-z_ -]+?)\s*\]\s*(;.*)?")
# A known name opens its section whatever follows it, even without the closing bracket.
_LOOSE_HEADER = re.compile(rf"\[({'|'.join(SECTIONS)})(\]|\s*$)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_ABSURD = 1e40
_TIME_UNITS_S = {"SEC": 1, "MIN": 60, "HOU": HOUR_S, "HR": HOUR_S, "DAY": DAY_S}

T = TypeVar("T")


@dataclass(slots=True)
class Line:
    number: int
    words: list[str]
    comment: str
    comments_above: tuple[str, ...] = ()

    def word(self, place: int) -> str:
        """Returns the word at that place, or an empty one."""
        return self.words[place] if place < len(self.words) else ""

    def begins(self, place: int, *stems: str) -> bool:
        """EPANET knows a keyword by its first letters."""
        return self.word(place).upper().startswith(stems)


class UnreadableError(Exception):
    """The rest of this line cannot be understood."""


class Source:
    """The lines of one file by section, and the problems and warnings found in them."""

    def __init__(self, text: str, path: str) -> None:
        self.path = path
        self.problems: list[Problem] = []
        self.warnings: list[str] = []
        self.sections: dict[str, list[Line]] = defaultdict(list)
        self.title: list[str] = []
        self.own_comments: list[str] = []
        self.has_end = False
        self._section = ""
        self._commas: dict[bool, list[int]] = {True: [], False: []}  # by whether it is in doubt
        self._interpreted: dict[str, list[int]] = defaultdict(list)
        self._split(text)

    def _split(self, text: str) -> None:
        section = ""
        above: list[str] = []
        lines: list[Line] = []
        for number, raw in enumerate(text.split("\n"), 1):
            content, _, comment = raw.removeprefix(DISABLED_LINE).partition(";")
            words, comment = content.split(), comment.strip()
            if not words:
                if comment.startswith(OWN_COMMENT):
                    self.own_comments.append(comment.removeprefix(OWN_COMMENT).strip())
                else:
                    above.append(comment)
                continue
            header = words[0][0] == "[" and (
                _HEADER.fullmatch(raw.strip()) or _LOOSE_HEADER.match(content.strip())
            )
            if header:
                section = self._section_named(header[1].upper(), number)
                if section == "END":
                    self.has_end = True
                    return
                lines = self.sections[section]
            elif section == "TITLE":
                self.title.append(raw.strip())
            else:
                if '"' in content:
                    words = [quoted or plain for quoted, plain in _WORD.findall(content)]
                lines.append(Line(number, words, comment, tuple(above)))
            above.clear()

    def _section_named(self, name: str, number: int) -> str:
        if name in SECTIONS:
            return name
        if name in _OTHER_SPELLINGS:
            self.interpret(number, f"[{name}] was read as [{_OTHER_SPELLINGS[name]}]")
            return _OTHER_SPELLINGS[name]
        if near := get_close_matches(name, SECTIONS, n=1, cutoff=0.8):
            self.complain(number, f"The section [{name}] is unknown. Did you mean [{near[0]}]?")
        else:
            self.interpret(number, f"The unknown section [{name}] was skipped")
        return name

    def complain(self, number: int | None, text: str) -> None:
        self.problems.append(Problem(text, self.path, number))

    def interpret(self, number: int, text: str) -> None:
        """Note something that was read in a way the user should know of."""
        self._interpreted[text].append(number)

    def skip(self, line: Line) -> None:
        self.interpret(line.number, f"`{' '.join(line.words)}` in [{self._section}] was skipped")

    def each(self, section: str, read: Callable[[Line], None]) -> None:
        """Read every line of a section, and go on past faulty ones."""
        self._section = section
        for line in self.sections.get(section, ()):
            try:
                read(line)
            except UnreadableError as error:
                self._complain_of(line, str(error))

    def rewrite(self, section: str, respell: Callable[[Line], Iterable[list[str]]]) -> None:
        """Put none, one or several lists of words in the place of each line."""
        lines: list[Line] = []
        self.each(section, lambda old: lines.extend(replace(old, words=w) for w in respell(old)))
        self.sections[section] = lines

    def _complain_of(self, line: Line, text: str) -> None:
        self.complain(line.number, f"In [{self._section}], `{' '.join(line.words[:2])}` {text}")

    def number(self, line: Line, place: int, what: str, default: float | None = None) -> float:
        """A number from a line. A faulty one is noted and read as 1, so that reading goes on."""
        try:
            value = float(line.words[place])
        except IndexError:
            if default is not None:
                return default
            self._complain_of(line, f"lacks its {what}. Add it.")
            return 1.0
        except ValueError:
            value, word = math.nan, line.words[place]
            if _DECIMAL_COMMA.fullmatch(word):
                self._commas[bool(_MAY_BE_THOUSANDS.fullmatch(word))].append(line.number)
                value = float(word.replace(",", "."))
        if -_ABSURD < value < _ABSURD:
            return value
        self._complain_of(line, f"has `{line.words[place]}` for its {what}. Give a number.")
        return 1.0

    def seconds(self, line: Line, place: int) -> float:
        """Returns a time: hours, h:mm[:ss], a number with a unit, or a clock time with AM or PM."""
        unit = line.word(place + 1).upper()
        parts = replace(line, words=[*line.words[:place], *line.word(place).split(":")])
        sizes = (HOUR_S, 60, 1)[: len(parts.words) - place]
        values = [self.number(parts, place + n, "time") for n in range(len(sizes))]
        if min(values) < 0 or max(values) > 2**31 or len(parts.words) - place > 3:
            raise UnreadableError("has a time that is out of range. Write it like 7:30.")
        # The sum is in hours, as in EPANET, whose controls truncate 4:06 to 14759 s.
        hours = sum(value / (HOUR_S // size) for value, size in zip(values, sizes, strict=True))
        if unit.startswith(("AM", "PM")):
            if hours >= 13:
                self.interpret(line.number, f"A time past 12:59 {unit} was read as 24-hour time")
            else:
                hours = hours % 12 + (12 if unit.startswith("PM") else 0)
        elif unit and not unit.startswith("DISABLED"):
            size = choose(line, place + 1, _TIME_UNITS_S, "unit of time")
            if len(values) == 1:
                hours = values[0] * size / HOUR_S
        return hours * HOUR_S

    def finish(self) -> None:
        """Word what could only be judged with the whole file read."""
        if self._commas[False]:
            self.warnings.append("Commas in numbers were read as decimal points.")
        else:
            for number in self._commas[True]:
                self.complain(number, "A comma may mark decimals or thousands here. Remove it.")
        for text, numbers in self._interpreted.items():
            lines = f"line {numbers[0]}"
            if len(numbers) > 1:
                lines = f"{counted(len(numbers), 'line')}, from {lines}"
            self.warnings.append(f"{text} ({lines}).")


def choose(line: Line, place: int, stems: dict[str, T], what: str) -> T:
    """Returns the meaning of a keyword."""
    word = line.word(place).upper()
    if word in stems:
        return stems[word]
    for stem, meaning in stems.items():
        if word.startswith(stem):
            return meaning
    found = f"has the unknown {what} `{line.word(place)}`" if word else f"lacks its {what}"
    raise UnreadableError(f"{found}. Choose from {listing(stems, limit=20)}.")


def named(words: Iterable[str]) -> dict[str, str]:
    """Keywords that stand for their own lower-case spelling."""
    return {word.upper(): word.lower() for word in words}


def is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word.replace(",", ".")))
    except ValueError:
        return False
