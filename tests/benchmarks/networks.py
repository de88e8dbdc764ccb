"""All marginals of static networks, beside pyAgrum and pgmpy: CPU seconds, best of three.

The 200-node networks are random, with 2 to 4 states and up to three parents from among the
nearest few nodes. Reading the file is timed apart. pgmpy eliminates once a node, and runs once.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyagrum

from nuitwin_models import load_network, save_network, to_pgmpy
from tests.support.environment import SHARED
from tests.support.networks import agrum_marginals, pgmpy_marginals, random_network

PUBLIC = ("alarm", "hepar2", "win95pts", "water")


def timed(function, argument, runs=3):
    seconds = []
    for _ in range(runs):
        began = time.process_time()
        result = function(argument)
        seconds.append(time.process_time() - began)
    return min(seconds), result


def row(name, path):
    read_s, network = timed(load_network, path)
    agrum_read_s, model = timed(pyagrum.loadBN, str(path))
    our_s, ours = timed(network.query, None)
    agrum_s, theirs = timed(agrum_marginals, model)
    pgmpy_s, _ = timed(pgmpy_marginals, to_pgmpy(network), runs=1)
    error = max(np.abs(np.subtract([*ours[node].values()], theirs[node])).max() for node in ours)
    times = " | ".join(f"{s:.3f}" for s in (our_s, agrum_s, pgmpy_s, read_s, agrum_read_s))
    print(f"| {name} | {len(ours)} | {times} | {error:.0e} |", flush=True)


def main():
    quick = "--quick" in sys.argv
    pyagrum.setNumberOfThreads(1)
    pgmpy_marginals(to_pgmpy(random_network(2, seed=0)))  # Its imports are not its inference.
    print(
        "| Network | Nodes | Ours, s | pyAgrum, s | pgmpy, s | Our reading, s "
        "| pyAgrum's reading, s | Largest difference from pyAgrum |"
    )
    print("|---" * 8 + "|")
    for name in PUBLIC[: 1 if quick else None]:
        if (path := SHARED / f"data/bn/pgmpy/{name}.bif").exists():
            row(name, path)
    with TemporaryDirectory() as folder:
        for reach in (12,) if quick else (12, 20):
            save_network(random_network(200, seed=1, reach=reach), path := Path(folder, "n.bif"))
            row(f"random, parents among the {reach} before", path)


if __name__ == "__main__":
    main()
