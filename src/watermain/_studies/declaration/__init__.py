"""A study's signature is its one declaration: commands, forms and help are derived from it.

Nothing in this package imports NumPy, pandas or Numba, so that `--help` answers at once.
"""

from watermain._studies.declaration.options import About
from watermain._studies.declaration.registry import Study, declared, studies, study

__all__ = ["About", "Study", "declared", "studies", "study"]
