"""Random numbers for kernels. The state is the field `random` of a record, so runs repeat."""

from watermain._engine.compile import inner
from watermain._engine.model.records import Record


@inner
def uniform(holder: Record) -> float:
    """In [0, 1), from Knuth's 64-bit congruential generator."""
    holder.random = holder.random * 6364136223846793005 + 1442695040888963407
    return float((holder.random >> 11) & (2**53 - 1)) / 2**53
