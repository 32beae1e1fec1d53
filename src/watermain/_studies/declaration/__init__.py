"""A study's signature is its one declaration: commands, forms and help are derived from it.

Nothing in this package imports NumPy, pandas or Numba, so that `--help` answers at once.
"""

from watermain._studies.declaration.options import *  # noqa: F403
from watermain._studies.declaration.study import *  # noqa: F403
