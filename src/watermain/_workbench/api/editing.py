"""Changing the shown model. Each call returns its `notes`, and the `id` of anything new."""

from typing import Any

from watermain._errors import InputError, counted, listing, one_of
from watermain._network.model import Network
from watermain._workbench.bench import Bench
from watermain._workbench.editing import lists, operation, series, settings, values
from watermain._workbench.editing.drawing import Drawing, Spot, with_valve_moved
from watermain._workbench.editing.ids import kind_of, table_of
from watermain._workbench.editing.references import delete_elements
from watermain._workbench.questions import Question

Done = dict[str, Any]


def _done(
    bench: Bench, net: Network, words: str, answer: str = "", losses: list[str] | None = None
) -> Done:
    series.remember_kinds(bench.arrays, net)
    return {"notes": bench.opened.change(net, words, losses, answer)}


def _drawing(bench: Bench) -> Drawing:
    scenarios = bench.opened.version.project.scenarios.values()
    taken = [change.id for held in scenarios for change in held.changes]
    return Drawing(bench.arrays, bench.frame, taken, is_us=bench.display.is_us)


async def add_node(
    bench: Bench, table: str, point: list[float], link: str | None = None, answer: str = ""
) -> Done:
    id = (drawing := _drawing(bench)).node(table, {"point": point, "link": link})
    return _done(bench, drawing.net, f"add {id}", answer) | {"id": id}


async def add_link(
    bench: Bench,
    table: str,
    start: Spot,
    end: Spot,
    bends: list[Any],
    valve: str = "PRV",
    answer: str = "",
) -> Done:
    id = (drawing := _drawing(bench)).link(table, start, end, bends, valve)
    return _done(bench, drawing.net, f"add {id}", answer) | {"id": id}


async def move_node(bench: Bench, id: str, point: list[float]) -> Done:
    (drawing := _drawing(bench)).move(id, point)
    return _done(bench, drawing.net, f"move {id}")


async def bend(bench: Bench, id: str, at: int, point: list[float] | None, is_new: bool) -> Done:
    (drawing := _drawing(bench)).bend(id, at, point, is_new=is_new)
    return _done(bench, drawing.net, f"bend {id}")


async def reverse(bench: Bench, id: str, answer: str = "") -> Done:
    (drawing := _drawing(bench)).reverse(id)
    return _done(bench, drawing.net, f"reverse {id}", answer)


async def move_valve(bench: Bench, old: int | None, new: int | None) -> Done:
    verb = "place" if old is None else "remove" if new is None else "move"
    return _done(bench, with_valve_moved(bench.arrays, old, new), f"{verb} a valve")


async def rename(bench: Bench, kind: str, id: str, new: str) -> Done:
    if kind in ("pattern", "curve"):
        series.held(bench.arrays.net, kind, id)
    else:
        table_of(bench.arrays, kind, id)
    return {"notes": bench.opened.rename(kind, id, new), "id": new.strip()}


async def delete(bench: Bench, nodes: list[str], links: list[str], answer: str = "") -> Done:
    arrays = bench.arrays
    ids = [
        *arrays.node_ids[[*map(arrays.node, nodes)]],
        *arrays.link_ids[[*map(arrays.link, links)]],
    ]
    losses = delete_elements(net := arrays.net.copy(), nodes, links)
    return _done(bench, net, f"delete {listing(ids, 3)}", answer, losses)


async def set_value(
    bench: Bench, kind: str, id: str, column: str, text: str, answer: str = ""
) -> Done:
    table, net, display = table_of(bench.arrays, kind, id), bench.arrays.net.copy(), bench.display
    values.change_many(net, table, [id], column, "set to", text, display)
    if column == "status" and text == "closed" and (openers := operation.operators(net, id)):
        if answer not in ("always", "start"):
            text = f"{id} can be opened again during the run, by {listing(openers, 5)}."
            raise Question(text, {"always": "Keep it shut", "start": "Shut it at the start only"})
        if answer == "always":
            operation.stop_operating(net, id)
    return _done(bench, net, f"change {display.words(column).lower()} of {id}", answer)


async def change_many(
    bench: Bench, table: str, ids: list[str], column: str, way: str, text: str, answer: str = ""
) -> Done:
    kind_of(table)
    values.change_many(net := bench.arrays.net.copy(), table, ids, column, way, text, bench.display)
    words = f"{bench.display.words(column).lower()} of {counted(len(ids), table[:-1])}"
    done = _done(bench, net, f"change {words}", answer)
    return {"notes": [f"Changed the {words}.", *done["notes"]]}


async def paste(bench: Bench, table: str, text: str, answer: str = "") -> Done:
    kind_of(table)
    added, notes = values.paste(net := bench.arrays.net.copy(), table, text, bench.display)
    if added and not answer:
        try:
            bench.opened.check(net)
        except InputError as error:
            raise InputError(
                f"The {table} have no {listing(added)}. As new ones: {error}"
            ) from None
        raise Question(f"The {table} have no {listing(added)} yet.", {"add": "Add them"})
    return {"notes": notes + _done(bench, net, f"paste into the {table}", answer)["notes"]}


async def add_row(bench: Bench, part: str, id: str, answer: str = "") -> Done:
    lists.add_row(net := bench.arrays.net.copy(), part, id)
    return _done(bench, net, f"add to the {part.replace('_', ' ')} of {id}", answer)


async def change_row(
    bench: Bench, part: str, id: str, row: int, typed: dict[str, str] | None, answer: str = ""
) -> Done:
    one_of(part, {part for own in lists.LISTS.values() for part in own}, "list")
    lists.change_row(net := bench.arrays.net.copy(), part, id, row, typed, bench.display)
    return _done(bench, net, f"change the {part.replace('_', ' ')} of {id}", answer)


async def add_series(bench: Bench, kind: str, use: str = "") -> Done:
    series.held(net := bench.arrays.net.copy(), kind)
    id = series.add_series(net, kind, use, is_us=bench.display.is_us)
    return _done(bench, net, f"add the {kind} {id}") | {"id": id}


async def set_series(bench: Bench, kind: str, id: str, text: str) -> Done:
    series.set_series(bench.arrays, net := bench.arrays.net.copy(), kind, id, text, bench.display)
    return _done(bench, net, f"change the {kind} {id}")


async def delete_series(bench: Bench, kind: str, id: str, answer: str = "") -> Done:
    losses = series.delete_series(net := bench.arrays.net.copy(), kind, id)
    return _done(bench, net, f"delete the {kind} {id}", answer, losses)


async def set_operation(
    bench: Bench, part: str, text: str, was: str | None = None, answer: str = ""
) -> Done:
    """`was` is the text that the user began with."""
    arrays, display = bench.arrays, bench.display
    items = operation.parse_operation(arrays, part, text, display)
    if not answer and was not in (None, operation.operation_text(arrays, part, display)):
        text = f"The {part}, or their units, have changed since you began to type."
        raise Question(text, {"replace": "Replace them with my text"})
    setattr(net := arrays.net.copy(), part, items)
    return _done(bench, net, f"change the {part}", answer)


async def set_setting(bench: Bench, part: str, name: str, text: str, answer: str = "") -> Done:
    settings.set_setting(net := bench.arrays.net.copy(), part, name, text, bench.display, answer)
    return _done(bench, net, f"change {bench.display.words(name).lower()}", answer)
