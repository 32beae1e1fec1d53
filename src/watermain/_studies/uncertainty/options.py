"""The spreads that are assumed unless others are given."""

DEMAND_SPREAD = 0.2
COMMON_SHARE = 0.5
