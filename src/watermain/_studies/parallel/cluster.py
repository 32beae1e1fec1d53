"""Blocks of work on a Dask cluster, which runs again whatever a lost worker held."""

import hashlib
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from watermain import __version__
from watermain._errors import InputError, SolveError
from watermain._studies.parallel.parcels import Parcel, is_shared, pack, run_block, unpack

_CONNECTING_S = 5
_WITHOUT_WORKERS_S = 20
_POLL_S = 0.25
_BLOCKS_AHEAD = 8  # for each of the cluster's threads


class _Sent(NamedTuple):
    thing: object
    future: Any
    needs: set[str]  # the keys of what is inside it, and its own


class Cluster:
    def __init__(self, place: Any) -> None:
        """The address of a scheduler, or a client, which stays the caller's to close."""
        try:
            import distributed
        except ImportError:
            raise InputError(
                'A cluster needs Dask. Install it with: pip install ".[cluster]"'
            ) from None
        self._is_own = isinstance(place, str)
        if not self._is_own and not isinstance(place, distributed.Client):
            raise InputError(f"The cluster {place!r} is no address and no Dask client. Give one.")
        try:
            self._client: Any = (
                distributed.Client(place, timeout=_CONNECTING_S, set_as_default=False)  # type: ignore[no-untyped-call]
                if self._is_own
                else place
            )
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"No Dask scheduler answers at {place} ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints."
            ) from None
        self._sent: dict[str, _Sent] = {}
        self._last_work: tuple[bytes, Any] = b"", None

    def close(self) -> None:
        self._sent, self._last_work = {}, (b"", None)
        if self._is_own:
            self._client.close()

    def _parcel(self, packed: bytes) -> Any:
        """As a task and not as scattered data, which would be lost with its workers."""
        with warnings.catch_warnings(action="ignore"):  # that the graph is large
            return self._client.submit(Parcel, packed, key=f"parcel-{uuid.uuid4().hex}")

    def _packed(self, thing: object, *, is_whole: bool = False) -> tuple[bytes, set[str]]:
        needs: set[str] = set()

        def key_of(part: object) -> str | None:
            if not is_shared(part) or (is_whole and part is thing):
                return None
            if (key := str(id(part))) not in self._sent:
                packed, inside = self._packed(part, is_whole=True)
                self._sent[key] = _Sent(part, self._parcel(packed), inside | {key})
            needs.update(self._sent[key].needs)
            return key

        return pack(thing, key_of), needs

    def outcomes(self, work: Callable[[Any], Any], blocks: Sequence[Any]) -> Iterator[Any]:
        packed, needs = self._packed(work)
        if (digest := hashlib.sha256(packed).digest()) != self._last_work[0]:
            self._last_work = digest, self._parcel(packed)
        ahead, waiting = _BLOCKS_AHEAD * max(self._threads(), 1), deque[Any]()
        try:
            for block in blocks:
                own, more = self._packed(block)
                parcels = {key: self._sent[key].future for key in needs | more}
                arguments = __version__, self._last_work[1], own, parcels
                with warnings.catch_warnings(action="ignore"):
                    waiting.append(self._client.submit(run_block, *arguments, pure=False))
                if len(waiting) > ahead:
                    yield self._awaited(waiting.popleft())
            while waiting:
                yield self._awaited(waiting.popleft())
        finally:
            for future in waiting:
                future.release()

    def _threads(self) -> int:
        try:
            return int(sum(self._client.nthreads().values()))
        except (OSError, RuntimeError):
            raise SolveError("The cluster's scheduler has gone. Start it, and run again.") from None

    def _awaited(self, future: Any) -> Any:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        last_seen = time.monotonic()
        while True:
            try:
                return unpack(future.result(_POLL_S), lambda key: self._sent[key].thing)
            except TimeoutError:
                last_seen = time.monotonic() if self._threads() else last_seen
            except (KilledWorker, FutureCancelledError, ImportError) as error:
                raise SolveError(
                    f"The cluster gave up on the work ({error}). Check that its workers have "
                    "watermain, and enough memory."
                ) from None
            if time.monotonic() - last_seen > _WITHOUT_WORKERS_S:
                raise SolveError("The cluster has no workers. Start some with `dask worker`.")
