"""Timing two programs against each other."""

import subprocess
import sys
import time


def timed(work):
    start = time.perf_counter()
    outcome = work()
    return time.perf_counter() - start, outcome


def race(ours, peer, rounds=3):
    """The best time of each, taking turns so that both meet the same load. Then their outcomes."""
    ours()  # loads the compiled kernels
    laps, enough = [], time.perf_counter() + 4
    while len(laps) < rounds or time.perf_counter() < enough:
        laps.append((timed(ours), timed(peer)))
    (our_time, mine), (peer_time, theirs) = (
        min(side, key=lambda lap: lap[0]) for side in zip(*laps, strict=True)
    )
    return our_time, peer_time, mine, theirs


def ratio(name, our_time, peer_time, note=""):
    return f"{name:<12} {peer_time / our_time:7.1f}x   ours {our_time:8.4f} s   peer {peer_time:8.3f} s   {note}"


def peak_mb(path, call):
    """Of a process that reads a network and calls a study."""
    return process_mb(f"net = wm.read(sys.argv[1]); wm.{call}", path)


def process_mb(statements, *paths):
    # Linux's own figure, since getrusage would count the memory of this process too.
    code = f"import sys, watermain as wm; {statements}; "
    code += "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return int(subprocess.check_output([sys.executable, "-c", code, *paths])) / 1024
