"""What a utility has measured: the audit's volumes, the zones' inflows, and the sales."""

from __future__ import annotations

import math
from collections.abc import Mapping

import pandas as pd

from watermain._errors import InputError, listing
from watermain._formats.fields import Choices
from watermain._formats.measurements import read_measurements
from watermain._network.arrays import Arrays
from watermain._studies.declaration import options as o
from watermain._studies.demands.districts import EVERYWHERE
from watermain._studies.demands.production import habits, zone_use
from watermain._studies.demands.sales import read_sales, sales_and_losses, sold_everywhere
from watermain._studies.losses import balance as b
from watermain._studies.losses.nights import district_flows, night_flows
from watermain._studies.losses.shares import unsold_shares
from watermain._units import DAY_S


class Records:
    """Production and sales stand in for what the audit lacks.

    If the production does, the balance `is_metered_only`: it covers only the zones that have one.
    """

    def __init__(
        self,
        arrays: Arrays,
        audit: o.TableFile | Mapping[str, o.Volume] | None,
        production: o.TableFile | None,
        sales: o.TableFile | None,
        days: float,
        choices: Choices,
    ) -> None:
        self.volumes, self.m3_per_lps = (
            {} if audit is None else b.read_audit(audit),
            days * DAY_S / 1000,
        )
        use = _metered_use(arrays, production, choices)
        self.nights = night_flows(use)
        self.zones, self.is_metered_only = (
            district_flows(use, self.nights),
            not b.has_input(self.volumes),
        )
        if self.is_metered_only:
            if production is None:
                raise InputError(
                    "The system input is unknown. Give it in an `audit`, or the `production`."
                )
            self._add(b.INPUT, self.zones["inflow_lps"].sum())
        self.unsold: dict[str, float] = {}
        if sales is not None:
            sold, daily = (
                read_sales(sales, choices),
                {str(z): habits(use[z]).daily_lps for z in use},
            )
            self.unsold = unsold_shares(sold, daily)
            if b.BILLED not in self.volumes:
                self._add(b.BILLED, _billed_lps(sold, daily if self.is_metered_only else {}))
        choices.check_all_used()

    def _add(self, item: str, flow_lps: float) -> None:
        self.volumes[item] = b.Volume.of(item, flow_lps * self.m3_per_lps)

    def night_table(self) -> pd.DataFrame:
        dates = pd.DatetimeIndex(self.nights.index).strftime("%Y-%m-%d")
        wide = self.nights.set_axis(dates).reset_index(names="date")
        table = wide.melt("date", var_name="district", value_name="night_flow_lps")
        return table.dropna(ignore_index=True)


def _metered_use(arrays: Arrays, production: o.TableFile | None, choices: Choices) -> pd.DataFrame:
    if production is None:
        return pd.DataFrame(index=pd.DatetimeIndex([]))
    choices.offered.add("flow")
    levels = dict.fromkeys(arrays.tanks["id"], "length")
    readings = read_measurements(production, levels, choices.units.get("flow"))
    return zone_use(arrays, arrays.junctions["zone"], readings)


def _billed_lps(sold: pd.DataFrame, daily: Mapping[str, pd.Series[float]]) -> float:
    """Against a production, only the periods that both cover say what share is sold."""
    everywhere = sold[sold["zone"] == EVERYWHERE]
    if daily and not len(everywhere) and (lacking := daily.keys() - {*sold["zone"]}):
        raise InputError(f"The sales have no figure for {listing(sorted(lacking))}. Add them.")
    whole = pd.DataFrame(daily).sum(axis=1, skipna=False).dropna() if daily else None
    mean_lps, unsold = sales_and_losses(
        everywhere if len(everywhere) else sold_everywhere(sold), whole
    )
    if whole is None:
        return mean_lps
    if math.isnan(unsold):
        raise InputError(
            "The sales and the production have no period in common. Check their dates."
        )
    return float(sum(own.mean() for own in daily.values()) * (1 - unsold / 100))
