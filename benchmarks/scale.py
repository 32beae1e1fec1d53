"""How time and memory grow, on generated cities. Each figure comes from a process of its own."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import watermain as wm
from tests.cities import city

SIZES, LOOP_SHARES = (10_000, 100_000), {"tree-like": 0.01, "meshed": 1.0}
CALLS = {
    "read": "wm.read(path)",
    "solve": "wm.solve(net)",
    "simulate": "wm.simulate(net)",
    "sensitivity": "wm.sensitivity(net)",
    "20 hydrants": "wm.hydrants(net, hydrants=some)",
    "reinforce": "wm.reinforce(net, 60, hydrants=some[:5])",
    "vulnerability": "wm.vulnerability(net, criticality=False)",
    "report": "wm.solve(net).save(path + '.html')",
}
# A sweep that takes over a minute is stopped, and its time is worked out from its progress.
# What the study would do after that sweep is not counted.
CHILD = """
import json, sys, time, watermain as wm
from watermain._studies.progress import progress_listener
def timed(path):
    net, begun = wm.read(path), {}
    some, start = list(net.junctions.index[:: len(net.junctions) // 20]), time.perf_counter()
    def listen(task, done, total):
        now = time.perf_counter()
        if task not in begun or done <= begun[task][1]:
            begun[task] = now, done
        then, first = begun[task]
        if task and now - then > 60 and done < 0.9 * total:
            raise TimeoutError(now - start + (now - then) * (total - done) / (done - first))
    progress_listener.set(listen)
    try:
        eval(sys.argv[3])
    except TimeoutError as error:
        return error.args[0], "at least "
    return time.perf_counter() - start, ""
timed(sys.argv[1])
print(json.dumps([*timed(sys.argv[2]), int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024]))
"""


def scale(data):
    """seconds and peak memory at 10,000 and 100,000 nodes, and the ratio of the two times"""
    with tempfile.TemporaryDirectory() as folder:
        wm.write(city(400, 0.5), warm := Path(folder) / "warm.inp")
        for kind, share in LOOP_SHARES.items():
            paths = [Path(folder) / f"{nodes}.inp" for nodes in SIZES]
            for nodes, path in zip(SIZES, paths, strict=True):
                wm.write(city(nodes, share), path)
            for name, call in CALLS.items():
                runs = [
                    json.loads(
                        subprocess.check_output([sys.executable, "-c", CHILD, warm, path, call])
                    )
                    for path in paths
                ]
                figures = "   ".join(
                    f"{about}{seconds:.2f} s, {mb:.0f} MB" for seconds, about, mb in runs
                )
                yield f"{kind:10} {name:14} {figures}   {runs[1][0] / runs[0][0]:.0f}x"
