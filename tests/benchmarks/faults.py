"""The long fault run: kills and outages against real Mosquitto and InfluxDB."""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.support.faults import FAULTS, FaultRun

NAMES = {
    "kill": "kill -9 of the service",
    "broker": "Broker restarts",
    "influxdb": "InfluxDB killed",
    "receiver": "Receiver fails, hangs or answers 429",
    "full_disk": "Full disk (a file-size limit)",
    "link": "A set's readings held back",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    faults = list(FAULTS) if options.quick else [*FAULTS * 3, *["kill"] * 9]
    began_s = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        run = FaultRun(Path(folder), faults, options.seed)
        counts = run.run(lambda text: print(text, file=sys.stderr, flush=True))
    print(f"Seed {options.seed}: {len(faults)} faults in {time.monotonic() - began_s:.0f} s.\n")
    print("| What | Count |\n|---|---:|")
    for fault, count in Counter(faults).items():
        print(f"| {NAMES[fault]} | {count} |")
    print(f"| Readings sent, each once in the journal and InfluxDB | {counts['readings']:,} |")
    print(f"| Slices, each within 1e-9 of a clean replay, and in InfluxDB | {counts['slices']:,} |")
    print(f"| Alerts, each at both receivers and in order for its alarm | {counts['alerts']} |")
    print(f"| Of those, marked late | {counts['late']} |")
    print(f"| Deliveries refused and made again | {counts['refused']} |")


if __name__ == "__main__":
    main()
