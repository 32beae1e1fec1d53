"""A seeded walk of edits, steps back, scenarios, saves and power cuts, beside the same in Python."""

import random
from itertools import count

import numpy as np
import pandas as pd
import pytest

import watermain as wm
from tests.browser import workbench
from tests.networks import town

ELEMENTS = "junctions", "reservoirs", "tanks", "pipes"


class Walk:
    """`versions` are the project and the shown scenario, as Python's own calls make them."""

    def __init__(self, net, seed):
        self.versions, self.at, self.chance = [(net, "base")], 0, random.Random(seed)
        self.names = (f"x{n}" for n in count())

    @property
    def project(self):
        return self.versions[self.at][0]

    @property
    def shown(self):
        return self.versions[self.at][1]

    def model(self):
        return self.project.scenario(self.shown)

    def any_of(self, table):
        return self.chance.choice(sorted(getattr(self.model(), table).index))

    def do(self, call, **values):
        return self.client.do(call, **values)

    def push(self, project, shown):
        self.versions[self.at + 1 :] = [(project, shown)]
        self.at += 1

    def keep(self, model):
        self.push(tidied(stored(self.project, self.shown, model)), self.shown)

    def set_value(self):
        table, kind, column = self.chance.choice(
            [("pipes", "link", "diameter_mm"), ("junctions", "node", "demand_lps")]
        )
        id, value, net = self.any_of(table), self.chance.randrange(1, 9999) / 100, self.model()
        self.do("set_value", kind=kind, id=id, column=column, text=str(value))
        getattr(net, table).loc[id, column] = value
        self.keep(net)

    def type_nonsense(self):
        text = self.chance.choice(["-3", "wide", "", "1e999", "3 psi"])
        assert "error" in self.client.call(
            "set_value", kind="link", id=self.any_of("pipes"), column="length_m", text=text
        )

    def add_spur(self):
        start, net, (x, y) = (
            self.any_of("junctions"),
            self.model(),
            self.chance.sample(range(300), 2),
        )
        node = self.do("add_node", table="junctions", point=[x, y], answer="remove")["id"]
        nodes = pd.concat(
            [net.junctions, net.tanks, net.reservoirs.rename(columns={"head_m": "elevation_m"})]
        )
        net.add_junction(
            node,
            x=x,
            y=y,
            elevation_m=nodes["elevation_m"].iloc[
                np.hypot(nodes["x"] - x, nodes["y"] - y).argmin()
            ],
        )
        self.keep(net)
        pipe, net = next(self.names), self.model()
        self.do(
            "paste",
            table="pipes",
            answer="remove",
            text=f"ID\tFrom\tTo\tLength\tDiameter\tRoughness\n{pipe}\t{start}\t{node}\t50\t80\t120",
        )
        net.add_pipe(pipe, start, node, length_m=50, diameter_mm=80, roughness=120)
        self.keep(net)

    def reverse(self):
        id, net = self.any_of("pipes"), self.model()
        self.do("reverse", id=id, answer="remove")
        net.pipes.loc[id, ["from_node", "to_node"]] = net.pipes.loc[
            id, ["to_node", "from_node"]
        ].tolist()
        self.keep(net)

    def delete(self):
        id, net = self.any_of("junctions"), self.model()
        self.do("delete", nodes=[id], links=[], answer="remove")
        net.junctions = net.junctions.drop(id)
        self.keep(without_loose_ends(net))

    def rename(self):
        old, new, project = self.any_of("junctions"), next(self.names), self.project
        self.do("rename", kind="node", id=old, new=new)
        for name in [self.shown, *heirs(project, self.shown)]:
            net = self.project.scenario(name)
            net.junctions, net.pipes = net.junctions.rename({old: new}), net.pipes.replace(old, new)
            project = stored(project, name, net)
        self.push(project, self.shown)

    def add_control(self):
        pipe, hour, net = self.any_of("pipes"), self.chance.randrange(999), self.model()
        text = f"{self.do('operation', part='controls')}\nLINK {pipe} CLOSED AT TIME {hour}"
        self.do("set_operation", part="controls", text=text, answer="remove")
        net.controls.append(wm.Control(wm.Action(pipe, "closed"), "time", 3600 * hour))
        self.keep(net)

    def set_pattern(self):
        factors, net = [self.chance.randrange(20) / 10 for _ in range(3)], self.model()
        self.do("set_series", kind="pattern", id="day", text=" ".join(map(str, factors)))
        net.patterns["day"] = factors
        self.keep(net)

    def step(self):
        self.do("step", by=(by := self.chance.choice([-1, -1, -2, 1])))
        self.at = min(max(self.at + by, 0), len(self.versions) - 1)

    def branch(self):
        self.do("add_scenario", name=(name := next(self.names)))
        (project := self.project.copy()).add_scenario(name, parent=self.shown)
        self.push(project, name)

    def show(self):
        self.do(
            "show_scenario",
            name=(name := self.chance.choice(["base", *sorted(self.project.scenarios)])),
        )
        self.push(self.project, name)

    def merge(self):
        if self.shown == "base" or heirs(self.project, self.shown):
            return
        self.do("merge_scenario", answer="remove")
        parent, model = self.project.scenarios[self.shown].parent, self.model()
        (project := self.project.copy()).remove_scenario(self.shown)
        self.push(tidied(stored(project, parent, model)), parent)

    def check(self):
        net = self.model()
        assert self.do("state")["scenario"] == self.shown
        pipes = self.client.table("model/pipes").set_index("ID")[["From", "To", "Diameter (mm)"]]
        assert pipes.T.to_dict("list") == net.pipes[
            ["from_node", "to_node", "diameter_mm"]
        ].T.to_dict("list")
        assert sorted(self.do("geometry")["nodes"]["id"]) == sorted(
            [*net.junctions.index, "R", "T"]
        )

    def save(self):
        self.do("save", name="town.gpkg")
        assert_same(wm.read(self.client.folder / "town.gpkg"), self.project)
        self.do("contents")


def stored(project, name, model):
    project = project.copy()
    if name == "base":
        (model := model.copy()).scenarios = project.scenarios
        return model
    project.add_scenario(name, model, parent=project.scenarios[name].parent)
    return project


def heirs(project, name):
    children = [child for child, held in project.scenarios.items() if held.parent == name]
    return [heir for child in children for heir in (child, *heirs(project, child))]


def without_loose_ends(net):
    nodes = [*net.junctions.index, "R", "T"]
    net.pipes = net.pipes[net.pipes["from_node"].isin(nodes) & net.pipes["to_node"].isin(nodes)]
    net.controls = [control for control in net.controls if control.action.link in net.pipes.index]
    return net


def tidied(project):
    for name in heirs(project, "base"):
        net = project.scenario(name)
        sizes = len(net.pipes), len(net.controls)
        if without_loose_ends(net).warnings or sizes != (len(net.pipes), len(net.controls)):
            project = stored(project, name, net)
    return project


def assert_same(found, expected):
    assert found.scenarios.keys() == expected.scenarios.keys()
    for name in "base", *expected.scenarios:
        ours, theirs = found.scenario(name), expected.scenario(name)
        assert ours.patterns == theirs.patterns
        assert set(ours.controls) == set(theirs.controls)
        for table in ELEMENTS:
            both = (
                getattr(net, table).drop(columns="description").sort_index()
                for net in (ours, theirs)
            )
            pd.testing.assert_frame_equal(*both, check_dtype=False, check_like=True)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.thorough) for n in range(1, 6))]
)
def test_a_walk_never_fails_and_never_differs_from_python(tmp_path, seed):
    wm.write(town(seed, 5), tmp_path / "town.gpkg")
    walk = Walk(wm.read(tmp_path / "town.gpkg"), seed)
    moves = [walk.set_value, walk.step, walk.show] * 2 + [walk.add_spur, walk.delete, walk.branch]
    moves += [
        walk.rename,
        walk.reverse,
        walk.add_control,
        walk.set_pattern,
        walk.merge,
        walk.type_nonsense,
    ]
    for life in range(3):
        with workbench(tmp_path, "town.gpkg") as walk.client:
            if life:
                (work,) = walk.do("left_over")
                walk.do("recover", key=work["key"])
                walk.versions, walk.at = [walk.versions[walk.at]], 0
                assert_same(walk.client.project(), walk.project)
            for number in range(1, 46):
                (walk.chance.choice(moves) if number % 30 else walk.save)()
                walk.check()
            walk.set_value()
            walk.client.lose_power()
