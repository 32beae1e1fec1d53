"""The chosen renewals as jobs, each in its year."""

from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Floats
from watermain._studies.renew.choice import Choice, Chooser


class Job(NamedTuple):
    pipes: list[int]
    costs: Floats  # by pipe; the first bears that of the job itself
    saving: float
    year: int = 0


def jobs_by_year(chooser: Chooser, choice: Choice, yearly: float, years: int) -> list[Job]:
    """The best for their money come first, each in the first year that has room for it.

    One that fits nowhere goes where most is left.
    """
    shares = np.zeros(len(chooser.savings))
    for hydrant in set[int]().union(*(package.hydrants for package in choice.packages)):
        pipes = min((p.renewals for p in choice.packages if hydrant in p.hydrants), key=len)
        shares[list(pipes)] += chooser.worths[hydrant] / len(pipes)

    def job(pipes: set[int]) -> Job:
        own = sorted(pipes)
        sizes = [choice.renewals[pipe] for pipe in own]
        costs = chooser.offers.costs[own, sizes]
        costs[0] += chooser.offers.job_costs[max(sizes)]
        return Job(own, costs, (chooser.savings + shares)[own].sum())

    def worth(job: Job) -> float:
        return float(job.saving / job.costs.sum())

    groups: list[set[int]] = []
    for stretch in sorted(choice.stretches, key=lambda own: -worth(job(set(own)))):
        joined = set(stretch)
        near = joined.union(*(chooser.adjoining[pipe] for pipe in joined))
        # Stretches that only touch are one trench too, as long as a year can pay for it.
        for group in sorted((g for g in groups if g & near), key=joined.isdisjoint):
            if group & joined or job(group | joined).costs.sum() <= yearly:
                groups.remove(group)
                joined |= group
        groups.append(joined)

    left, placed = np.full(years, yearly), []
    for own in sorted(map(job, groups), key=worth, reverse=True):
        fits = left >= own.costs.sum()
        year = int(fits.argmax() if fits.any() else left.argmax())
        left[year] -= own.costs.sum()
        placed.append(own._replace(year=year + 1))
    return sorted(placed, key=lambda own: own.year)
