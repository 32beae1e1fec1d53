"""Timing two programs against each other."""

import time


def timed(work):
    start = time.perf_counter()
    outcome = work()
    return time.perf_counter() - start, outcome


def race(ours, peer, rounds=3):
    """The best time of each, taking turns so that both meet the same load. Then their outcomes."""
    ours()  # loads the compiled kernels
    laps = [(timed(ours), timed(peer)) for _ in range(rounds)]
    (our_time, mine), (peer_time, theirs) = (
        min(side, key=lambda lap: lap[0]) for side in zip(*laps, strict=True)
    )
    return our_time, peer_time, mine, theirs


def ratio(name, our_time, peer_time, note=""):
    return f"{name:<12} {peer_time / our_time:7.1f}x   ours {our_time:8.4f} s   peer {peer_time:8.3f} s   {note}"
