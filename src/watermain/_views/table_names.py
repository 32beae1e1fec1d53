"""The tables that each study may give, so that a clash with a file is found before the work."""

_LISTED = {
    "batch": "runs",
    "build": "repairs guesses",
    "calibrate": "parameters residuals verdict gauges suspects",
    "check": "violations elements slow_pipes zones",
    "compare": "changes totals nodes links",
    "cost": "scenarios payments investments",
    "demands": "nodes series daily weekly unplaced large zones days guesses",
    "hydrants": "hydrants",
    "info": "diameters",
    "place-sensors": "sensors nodes",
    "place-valves": "valves changes curve segments links failures",
    "plan": "works hydrants front tanks flags prices",
    "quality": "nodes pipes tanks flushing age_h initial_percent youngest_h oldest_h share_percent "
    "concentration sources mixture boosters",
    "reduce": "mapping nodes sizes",
    "reinforce": "candidates unflagged programme flags front limits nodes lead",
    "route": "balance transfers options alternatives",
    "scenarios": "scenarios changes",
    "schedule": "schedule pumps tanks sources level_m",
    "segments": "segments valves nodes links",
    "select-pump": "pumps curves",
    "sensitivity": "nodes links columns link_flows rows by_roughness by_diameter",
    "shutdown": "valves nodes links if_stuck",
    "simulate": "tanks pumps stations wells events nodes links profile head_m pressure_m "
    "demand_lps flow_lps",
    "size-pipes": "pipes states nodes front",
    "size-tank": "volumes stored_m3",
    "solve": "nodes links",
    "surge": "nodes pipes devices profile head_m",
    "system-curve": "curves pumps pump_curves",
    "uncertainty": "nodes hydrants failures assumptions",
    "vulnerability": "segments valves nodes links failures",
}

# A table that is missing here is guarded all the same, but only once the study has ended.
TABLE_NAMES = {study: names.split() for study, names in _LISTED.items()}
