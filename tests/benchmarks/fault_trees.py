"""The Aralia fault trees beside SCRAM: whole commands, one run each, by the wall clock.

Both find the exact probability. SCRAM is told to stop at cut sets of order 1, which is its fastest
exact mode; ours runs with --cut-sets 0, and still computes every importance measure.
"""

import csv
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

from tests.support.environment import NUITWIN, SHARED

FOLDER = SHARED / "data" / "fault-trees"
LIMIT_S, TOLERANCE = 30, 1e-4
QUICK = ("baobab1", "chinese", "edf9204")


def timed(command):
    """Return the seconds taken and the output, which is None if it failed or ran out of time."""
    began = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, timeout=LIMIT_S, check=True).stdout
    except (subprocess.TimeoutExpired, subprocess.CalledProcessError):
        done = None
    return time.perf_counter() - began, done


def ours(path):
    seconds, out = timed([*NUITWIN, "study", "fault-tree", path, "--json", "--cut-sets", "0"])
    return seconds, None if out is None else json.loads(out)["probability"]


def scram(path):
    with TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        flags = ["--bdd", "--probability", "1", "--limit-order", "1", "-o", report]
        seconds, out = timed(["scram", *flags, path])
        if out is None:
            return seconds, None
        return seconds, float(
            ElementTree.parse(report).find(".//sum-of-products").get("probability")
        )


def main():
    if not FOLDER.exists() or not shutil.which("scram"):
        print(f"Skipped: this needs {FOLDER} and Debian's scram.")
        return
    rows = csv.DictReader((FOLDER / "expected.csv").read_text().splitlines())
    trees = {FOLDER / r["files"]: float(r["published"]) for r in rows if "aralia/" in r["files"]}
    if "--quick" in sys.argv:
        trees = {path: p for path, p in trees.items() if path.stem in QUICK}
    print("| Tree | Probability | Relative error | Ours, s | SCRAM, s | Ratio |")
    print("|---|---|---|---|---|---|")
    solved, totals = [0, 0], [0.0, 0.0]
    for path, expected in trees.items():
        runs, cells = (ours(path), scram(path)), []
        for at, (seconds, found) in enumerate(runs):
            right = found is not None and abs(found / expected - 1) <= TOLERANCE
            solved[at] += right
            totals[at] += seconds
            cells.append(f"{seconds:.2f}" + ("" if right else " (no exact result)"))
        (our_s, found), (their_s, _) = runs
        value = "none | none" if found is None else f"{found:.6g} | {abs(found / expected - 1):.0e}"
        print(
            f"| {path.stem} | {value} | {' | '.join(cells)} | {our_s / their_s:.2f} |", flush=True
        )
    print(f"| All | | | {totals[0]:.1f} | {totals[1]:.1f} | {totals[0] / totals[1]:.2f} |")
    print(
        f"\nWithin {TOLERANCE:g} of the published value and {LIMIT_S} s: ours {solved[0]} of "
        f"{len(trees)} (target: 26 of 28), SCRAM {solved[1]}. Our times include starting Python."
    )


if __name__ == "__main__":
    main()
