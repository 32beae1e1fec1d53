"""A vessel's ring of parcels. Its size is fixed, so memory does not grow with time."""

from watermain._engine.compile import formula, inner
from watermain._engine.model.records import PLACE, Floats, Record


@formula
def slot(ring: Floats, vessel: Record, n: int) -> int:
    """Of the n-th parcel from the start. A ring's size is a power of two."""
    return PLACE((vessel.head + n) & (len(ring) - 1))  # type: ignore[return-value]


@formula
def push(
    ring: Floats, vessel: Record, at_start: bool, volume: float, values: Floats, tolerances: Floats
) -> None:
    if vessel.count:
        last = slot(ring, vessel, 0 if at_start else vessel.count - 1)
        is_alike = True
        for c in range(len(values)):
            is_alike &= abs(ring[last, 1 + c] - values[c]) <= tolerances[c]
        if is_alike:
            ring[last, 0] += volume
            share = volume / ring[last, 0]
            for c in range(len(values)):
                ring[last, 1 + c] += share * (values[c] - ring[last, 1 + c])
            return
    if vessel.count == len(ring):
        _thin_out(ring, vessel, tolerances)
    if at_start:
        vessel.head = slot(ring, vessel, -1)
    new = slot(ring, vessel, 0 if at_start else vessel.count)
    vessel.count += 1
    ring[new, 0] = volume
    for c in range(len(values)):
        ring[new, 1 + c] = values[c]


@formula
def pull(ring: Floats, vessel: Record, at_start: bool, volume: float, amounts: Floats) -> float:
    """Add what that volume carries to `amounts`. Returns the volume that was not there."""
    while vessel.count:
        last = slot(ring, vessel, 0 if at_start else vessel.count - 1)
        taken = min(volume, ring[last, 0])
        for c in range(len(amounts)):
            amounts[c] += taken * ring[last, 1 + c]
        volume -= taken
        ring[last, 0] -= taken
        if ring[last, 0] > 0:
            break
        vessel.count -= 1
        if at_start:
            vessel.head = slot(ring, vessel, 1)
    if not vessel.count:
        vessel.head = 0  # so that a link without volume keeps to one line of memory
    return volume


@inner
def _blur(ring: Floats, first: int, second: int, tolerances: Floats) -> float:
    """Returns how much merging two parcels would misplace."""
    difference = 0.0
    for c in range(len(tolerances)):
        difference += abs(ring[first, 1 + c] - ring[second, 1 + c]) / tolerances[c]
    blur: float = difference * ring[first, 0] * ring[second, 0] / (ring[first, 0] + ring[second, 0])
    return blur


@inner
def _thin_out(ring: Floats, vessel: Record, tolerances: Floats) -> None:
    """Make room by merging the neighbours that differ least."""
    while vessel.count > len(ring) * 3 // 4:
        roots = 0.0
        for n in range(1, vessel.count):
            roots += (
                _blur(ring, slot(ring, vessel, n - 1), slot(ring, vessel, n), tolerances) ** 0.5
            )
        most, kept, is_merged = 1.001 * (roots / (vessel.count - 1)) ** 2, 0, False
        for n in range(1, vessel.count):
            last, this = slot(ring, vessel, kept), slot(ring, vessel, n)
            is_merged = not is_merged and not _blur(ring, last, this, tolerances) > most
            if is_merged:
                ring[last, 0] += ring[this, 0]
                share = ring[this, 0] / ring[last, 0]
                for c in range(1, ring.shape[1]):
                    ring[last, c] += share * (ring[this, c] - ring[last, c])
            else:
                kept += 1
                for c in range(ring.shape[1]):
                    ring[slot(ring, vessel, kept), c] = ring[this, c]
        vessel.count = kept + 1
