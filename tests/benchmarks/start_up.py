"""How long ``nuitwin --help`` takes beside importing numpy: medians of alternating runs."""

import statistics
import subprocess
import sys
import time
from pathlib import Path


def seconds(command):
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def main():
    ours = [Path(sys.executable).with_name("nuitwin"), "--help"]
    peer = [sys.executable, "-c", "import numpy"]
    runs = [(seconds(ours), seconds(peer)) for _ in range(5 if "--quick" in sys.argv else 21)]
    ours_s, peer_s = (statistics.median(column) for column in zip(*runs, strict=True))
    print("| Work | Ours | `import numpy` | Ratio | Target |\n|---|---|---|---|---|")
    print(
        f"| `nuitwin --help` | {ours_s * 1000:.0f} ms | {peer_s * 1000:.0f} ms "
        f"| {ours_s / peer_s:.2f} | at most 2 |"
    )


if __name__ == "__main__":
    main()
