"""The renewals that save most within a budget, as a mixed-integer programme."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from watermain._engine.model.records import Floats
from watermain._studies.highs import milp
from watermain._studies.renew.offers import Offers, Renewals
from watermain._studies.renew.stretches import Stretch, neighbours, promising_stretches

_NODE_EFFORT = 2e5  # branchings times variables; a count repeats where a time would not
_THRIFT = 1e-6  # of all savings, for the whole budget: of equal programmes, the cheaper wins
_ROUNDING = 1 + 1e-12


class Package(NamedTuple):
    """Renewals that mend some hydrants, in those sizes or larger."""

    renewals: Renewals
    hydrants: set[int]


class Choice(NamedTuple):
    renewals: Renewals
    stretches: list[Stretch]
    packages: list[Package]
    gap: float  # the share that another choice among the same stretches could save more


@dataclass
class Chooser:
    """`bans` are renewals that must not all be made together in just those sizes."""

    offers: Offers
    savings: Floats
    least_m: float
    packages: list[Package] = field(default_factory=list)
    worths: Mapping[int, float] = field(default_factory=dict)  # of hydrants
    bans: list[Renewals] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.adjoining = neighbours(self.offers)

    def best(self, budget: float) -> Choice:
        offers, wanted = self.offers, [pipe for own in self.packages for pipe in own.renewals]
        stretches = promising_stretches(
            offers, self.adjoining, self.savings, budget, self.least_m, wanted
        )
        sizes, model = self._sizes(stretches), _Model()
        for pipe, own in sizes.items():
            for size in own:
                model.add((pipe, size), self.savings[pipe], offers.costs[pipe, size])
            model.at_most({(pipe, size): 1 for size in own}, 1)
        holding = defaultdict[int, list[Stretch]](list)
        for stretch in stretches:
            # Each pays for a job, though some will share one.
            model.add(stretch, 0, max(offers.job_costs[[*sizes[p]]].max() for p in stretch))
            for pipe in stretch:
                model.needs([stretch], [(pipe, size) for size in sizes[pipe]])
                holding[pipe].append(stretch)
        for pipe, own in sizes.items():
            model.needs([(pipe, size) for size in own], holding[pipe])
        self._add_hydrants(model, sizes)
        for ban in self.bans:
            if all(size in sizes.get(pipe, ()) for pipe, size in ban.items()):
                model.at_most(dict.fromkeys(ban.items(), 1), len(ban) - 1)
        chosen, gap = model.solve(budget)
        renewals = {
            p: size for p, own in sorted(sizes.items()) for size in own if (p, size) in chosen
        }
        met = [
            package
            for package in self.packages
            if all(renewals.get(pipe, -1) >= size for pipe, size in package.renewals.items())
        ]
        return Choice(renewals, [own for own in stretches if own in chosen], met, gap)

    def _sizes(self, stretches: list[Stretch]) -> dict[int, set[int]]:
        """The usual one, those that hydrants call for, and the next above any that is banned."""
        offers = self.offers
        sizes = {pipe: {int(offers.usual[pipe])} for own in stretches for pipe in sorted(own)}
        further = [item for package in self.packages for item in package.renewals.items()]
        further += [(pipe, size + 1) for ban in self.bans for pipe, size in ban.items()]
        for pipe, size in further:
            if pipe in sizes and size < len(offers.sizes) and offers.costs[pipe, size] < np.inf:
                sizes[pipe].add(size)
        return sizes

    def _add_hydrants(self, model: "_Model", sizes: dict[int, set[int]]) -> None:
        menders = defaultdict[int, list[Hashable]](list)
        for number, (renewals, hydrants) in enumerate(self.packages):
            model.add(name := ("package", number), 0, 0, is_whole=False)
            for pipe, least in renewals.items():
                model.needs([name], [(pipe, size) for size in sizes.get(pipe, ()) if size >= least])
            for hydrant in hydrants:
                menders[hydrant].append(name)
        for hydrant, packages in menders.items():
            model.add(("hydrant", hydrant), self.worths[hydrant], 0, is_whole=False)
            model.needs([("hydrant", hydrant)], packages)


class _Model:
    """Variables between 0 and 1, by name."""

    def __init__(self) -> None:
        self._places: dict[Hashable, int] = {}
        self._variables: list[tuple[float, float, bool]] = []
        self._entries: list[tuple[int, int, float]] = []
        self._limits: list[float] = []

    def add(self, name: Hashable, saving: float, cost: float, *, is_whole: bool = True) -> None:
        self._places[name] = len(self._variables)
        self._variables.append((saving, cost, is_whole))

    def at_most(self, terms: Mapping[Hashable, float], limit: float) -> None:
        row = len(self._limits)
        self._entries += [(row, self._places[name], factor) for name, factor in terms.items()]
        self._limits.append(limit)

    def needs(self, any_of: Iterable[Hashable], one_of: Iterable[Hashable]) -> None:
        self.at_most(dict.fromkeys(any_of, 1.0) | dict.fromkeys(one_of, -1.0), 0)

    def solve(self, budget: float) -> tuple[set[Hashable], float]:
        savings, costs, are_whole = np.reshape(self._variables, (-1, 3)).T
        if not savings.sum() > 0 or not budget > 0:
            return set(), 0.0
        rows, columns, factors = np.transpose(self._entries)
        places = rows.astype(np.int32), columns.astype(np.int32)
        logic = sparse.csr_array((factors, places), (len(self._limits), len(costs)))
        money = budget * _ROUNDING
        while True:
            found = milp(
                1000 * (_THRIFT * costs / budget - savings / savings.sum()),
                integrality=are_whole,
                bounds=Bounds(0, 1),
                constraints=[
                    LinearConstraint(logic, ub=self._limits),
                    LinearConstraint(1000 * costs / budget, ub=1000 * money / budget),
                ],
                options={"node_limit": int(_NODE_EFFORT / len(costs)) + 1, "mip_rel_gap": 1e-6},
            )
            if found.x is None:
                return set(), np.inf
            is_chosen = found.x > 0.5
            if costs @ is_chosen <= budget * _ROUNDING:
                chosen = {name for name, place in self._places.items() if is_chosen[place]}
                return chosen, float(found.mip_gap)
            money -= 1e-5 * budget  # the solver's tolerance has let it overspend
