"""What uses an element, a pattern or a curve, and what is left over when that is deleted."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from watermain._errors import InputError, listing
from watermain._formats.inp.renaming import ids_by_kind
from watermain._network.model import Network
from watermain._network.operation import Action, Rule
from watermain._network.schema import LINK_TABLES, NODE_TABLES, SCHEMA

Known = dict[str, set[str]]


def delete_elements(net: Network, nodes: Collection[str], links: Collection[str]) -> list[str]:
    """A node takes its links with it. Returns words for the operation that goes too."""
    for tables, ids in (NODE_TABLES, nodes), (LINK_TABLES, links):
        for table in tables:
            setattr(net, table, getattr(net, table).drop(list(ids), errors="ignore"))
    drop_loose_links(net)
    return drop_loose_operation(net)


def drop_loose_ends(net: Network) -> list[str]:
    """Removes every use of what the network does not have, and returns words for them."""
    return [*drop_loose_links(net), *drop_loose_operation(net), *clear_loose_series(net)]


def drop_loose_links(net: Network) -> list[str]:
    nodes, lost = set(ids_by_kind(net)["node"]), []
    for table in LINK_TABLES:
        links = getattr(net, table)
        is_held = links["from_node"].isin(nodes) & links["to_node"].isin(nodes)
        lost += [f"{table[:-1]} {id}" for id in links.index[~is_held]]
        setattr(net, table, links[is_held])
    for table, owner in ("extra_demands", "junction"), ("quality_sources", "node"):
        rows = getattr(net, table)
        setattr(net, table, rows[rows[owner].isin(nodes)].reset_index(drop=True))
    links = set(ids_by_kind(net)["link"])
    net.vertices = {id: bends for id, bends in net.vertices.items() if id in links}
    net.annotations.labels = [
        (x, y, text, node * (node in nodes)) for x, y, text, node in net.annotations.labels
    ]
    return lost


def drop_loose_operation(net: Network) -> list[str]:
    known = {kind: {"", *ids} for kind, ids in ids_by_kind(net).items()} | {"system": {""}}
    nodes, links = known["node"], known["link"]
    controls = [c for c in net.controls if c.action.link in links and c.node in nodes]
    levels = [c for c in net.level_controls if c.pump in links and c.tank in nodes]
    rules = [_what_remains(rule, known) for rule in net.rules]
    kept = {*controls, *levels}
    lost = [f"the controls of {c.action.link}" for c in net.controls if c not in kept]
    lost += [f"the level control of {c.pump}" for c in net.level_controls if c not in kept]
    for old, new in zip(net.rules, rules, strict=True):
        lost += [f"{'an action of ' * bool(new)}rule {old.id}"] * (new != old)
    net.controls, net.level_controls, net.rules = controls, levels, list(filter(None, rules))
    if net.quality.trace_node not in nodes:
        lost += ["the quality trace"] * (net.quality.kind == "trace")
        net.quality.kind, net.quality.trace_node = net.quality.kind.replace("trace", "none"), ""
    return list(dict.fromkeys(lost))


def _what_remains(rule: Rule, known: Known) -> Rule | None:
    """Without one of its conditions it would be another rule, so it goes whole."""

    def held(actions: tuple[Action, ...]) -> tuple[Action, ...]:
        return tuple(action for action in actions if action.link in known["link"])

    tests = [test for group in rule.conditions for test in group]
    if not held(rule.then) or any(test.id not in known.get(test.subject, ()) for test in tests):
        return None
    return replace(rule, then=held(rule.then), otherwise=held(rule.otherwise))


def series_columns() -> Iterator[tuple[str, str, str]]:
    """Yields each table and column that names a pattern or a curve, and which of the two."""
    for table, columns in SCHEMA.items():
        for column in columns:
            if column.refers_to in ("pattern", "curve"):
                yield table, column.name, column.refers_to


def clear_loose_series(net: Network) -> list[str]:
    lost, known = [], {"pattern": list(net.patterns), "curve": list(net.curves)}
    for table, column, kind in series_columns():
        rows = getattr(net, table)
        if (is_loose := ~rows[column].fillna("").isin(["", *known[kind]])).any():
            users = rows.loc[is_loose, "junction"] if "junction" in rows else rows.index[is_loose]
            if (table, column) == ("pumps", "curve"):
                raise InputError(f"The pump {listing(users)} needs its curve. Give it another.")
            lost.append(f"the {column.replace('_', ' ')} of {listing(users, 3)}")
            setattr(net, table, rows.assign(**{column: rows[column].mask(is_loose, "")}))
    if net.energy.price_pattern not in ("", *net.patterns):
        net.energy.price_pattern = ""
        lost.append("the tariff")
    return lost


def references(net: Network) -> list[object]:
    """Two models in which these are equal have the same loose ends under any scenario."""
    named = [
        getattr(net, table)[column.name].tolist()
        for table, columns in SCHEMA.items()
        for column in columns
        if column.refers_to
    ]
    operation = net.controls, net.rules, net.level_controls
    return [ids_by_kind(net), named, operation, net.energy.price_pattern, net.quality.trace_node]
