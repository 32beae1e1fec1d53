"""The one executor of all sweeps and searches: threads or a cluster, with checkpoints."""

from watermain._studies.parallel.checkpoint import Saved
from watermain._studies.parallel.parcels import Shared
from watermain._studies.parallel.workers import ALONE, Workers, cut, with_workers

__all__ = ["ALONE", "Saved", "Shared", "Workers", "cut", "with_workers"]
