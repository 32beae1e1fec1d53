"""The one executor of all sweeps and searches: threads or a cluster, with checkpoints."""

from watermain._studies.parallel.parcels import Shared
from watermain._studies.parallel.workers import ALONE, Saved, Workers, cut, spread

__all__ = ["ALONE", "Saved", "Shared", "Workers", "cut", "spread"]
