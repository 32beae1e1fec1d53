"""The patterns of EPANET 3, each with times of its own, put on one common step."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field, replace

from watermain._formats.inp.lines import Line, Source, UnreadableError
from watermain._formats.inp.read_settings import read_time
from watermain._network.options import Times
from watermain._units import clock

_MOST_FACTORS = 1_000_000


@dataclass
class _Pattern:
    """A FIXED one repeats. A VARIABLE one gives each factor's time, and keeps to its last."""

    line: Line
    step_s: int
    is_variable: bool = False
    factors: list[str] = field(default_factory=list)
    times_s: list[int] = field(default_factory=list)


def respell_patterns(source: Source) -> None:
    if not any(line.begins(1, "FIXED", "VARIABLE") for line in source.sections["PATTERNS"]):
        return
    times, patterns = Times(), dict[str, _Pattern]()
    aside = Source("", source.path)  # faults in [TIMES] are reported when its turn comes
    aside.sections["TIMES"] = source.sections["TIMES"]
    aside.each("TIMES", lambda line: read_time(aside, times, line))

    def read(line: Line) -> None:
        pattern = patterns.setdefault(line.words[0], _Pattern(line, times.pattern_step_s))
        if line.begins(1, "FIXED"):
            pattern.step_s = (line.word(2) and round(source.seconds(line, 2))) or pattern.step_s
        elif line.begins(1, "VARIABLE"):
            pattern.is_variable = True
        elif not pattern.is_variable:
            pattern.factors += line.words[1:]
        else:
            for place in range(1, len(line.words), 2):
                time_s = round(source.seconds(replace(line, words=line.words[: place + 1]), place))
                if not line.word(place + 1) or time_s <= max(pattern.times_s[-1:], default=-1):
                    raise UnreadableError("needs pairs of a rising time and a factor. Mend them.")
                pattern.times_s.append(time_s)
                pattern.factors.append(line.words[place + 1])

    source.each("PATTERNS", read)
    changes = [time_s + times.pattern_start_s for p in patterns.values() for time_s in p.times_s]
    step_s = math.gcd(*changes, *(pattern.step_s for pattern in patterns.values()))
    source.sections["PATTERNS"] = [
        replace(pattern.line, words=[id, *_factors(source, pattern, times, step_s)])
        for id, pattern in patterns.items()
    ]
    if step_s != times.pattern_step_s:
        line = next(iter(patterns.values())).line
        source.sections["TIMES"].append(replace(line, words=["PATTERN", "TIME", clock(step_s)]))
        source.interpret(line.number, f"All patterns were put on a step of {clock(step_s)}")


def _factors(source: Source, pattern: _Pattern, times: Times, step_s: int) -> list[str]:
    span_s = len(pattern.factors) * pattern.step_s
    if pattern.times_s:
        span_s = times.pattern_start_s + max(times.duration_s, pattern.times_s[-1]) + step_s
        text = "A VARIABLE pattern covers the file's duration, and repeats in a longer run"
        source.interpret(pattern.line.number, text)
    if span_s > _MOST_FACTORS * step_s:
        text = f"The patterns' times fit only a step of {step_s} s. Round them to whole minutes."
        source.complain(pattern.line.number, text)
        return ["1"]
    starts = range(0, span_s, step_s)
    if not pattern.times_s:
        return [pattern.factors[start // pattern.step_s] for start in starts] or ["1"]
    places = (bisect_right(pattern.times_s, start - times.pattern_start_s) for start in starts)
    return [pattern.factors[max(place - 1, 0)] for place in places]
