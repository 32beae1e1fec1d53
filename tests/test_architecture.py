"""Outside the engine, code speaks of nodes and links, and never of how they are folded."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

import watermain

PACKAGE = Path(watermain.__file__).parent
ENGINE = "watermain._engine"
FOLDED_TYPES = {"Layout", "Work"}
FOLDED_MEMBERS = {"layout", "work", "by_position", "gathered", "variant_arguments"}


def names_in(tree):
    return {getattr(node, "id", None) or getattr(node, "attr", None) for node in ast.walk(tree)}


@cache
def folded_names():
    """Those two types, and each function of the engine that takes or returns one."""
    names = set(FOLDED_TYPES)
    for path in (PACKAGE / "_engine").rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.FunctionDef):
                signature = filter(None, (node.args, node.returns))
                if any(names_in(part) & FOLDED_TYPES for part in signature):
                    names.add(node.name)
    return names


def trespasses(source):
    """Types are not known here, so a member's name counts on anything but `self`."""
    nodes, imported = list(ast.walk(ast.parse(source))), {"watermain"}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and "_engine" in (node.module or "").split("."):
            imported |= {alias.asname or alias.name for alias in node.names}
            yield from (alias.name for alias in node.names if alias.name in folded_names())
        elif isinstance(node, ast.Import):
            imported |= {alias.asname for alias in node.names if alias.name.startswith(ENGINE)}
    for node in nodes:
        if isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            is_member = node.attr in FOLDED_MEMBERS and owner != "self"
            if is_member or (node.attr in folded_names() and owner.split(".")[0] in imported):
                yield node.attr


def test_only_the_engine_sees_the_folded_layout():
    found = {
        path.relative_to(PACKAGE).as_posix(): sorted(set(trespasses(path.read_text("utf-8"))))
        for path in PACKAGE.rglob("*.py")
        if not path.is_relative_to(PACKAGE / "_engine")
    }
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("solver.layout.positions", ["layout"]),
        ("self.solver.work", ["work"]),
        ("today.by_position(nodes, 1.0)", ["by_position"]),
        ("run.solver.variant_arguments()", ["variant_arguments"]),
        ("from watermain._engine.model.records import Floats, Layout", ["Layout"]),
        ("from watermain._engine import records as r\nscratch: r.Work", ["Work"]),
        ("from watermain._engine.extended.operation import SOLVED, operate as act", ["operate"]),
        ("from watermain._engine.reduction.layout import reduce_network", ["reduce_network"]),
        ("from watermain._engine import schedules\nschedules.run_schedules()", ["run_schedules"]),
        ("import watermain._engine.search.schedules as p\np.run_schedules()", ["run_schedules"]),
        ("from watermain._engine.extended.run import Run\nrun.advance(0)\nself.work = layout", []),
    ],
)
def test_each_way_to_the_layout_is_noticed(source, expected):
    assert list(trespasses(source)) == expected


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("watermain", exclude_type_checking_imports=True, cache_dir=None)
    # A network's methods for notebooks load their code only when they are called.
    graph.remove_import(
        importer="watermain._network.model", imported="watermain._formats.libraries"
    )
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    for script in (PACKAGE / "_workbench" / "static").rglob("*.js"):
        named = re.findall(r'"(\.[./\w]+\.js)"', script.read_text("utf-8"))
        imports[script.resolve()] = [(script.parent / name).resolve() for name in named]
    assert len([*TopologicalSorter(imports).static_order()]) == len(imports)
