"""Run the benchmarks: ``python -m tests.benchmarks [NAME...] [--quick]``. With no name, all."""

import os
import platform
import subprocess
import sys
from pathlib import Path


def main():
    files = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [file.stem for file in files if '__name__ == "__main__"' in file.read_text()]
    flags = [word for word in sys.argv[1:] if word.startswith("-")]
    names = [word for word in sys.argv[1:] if word not in flags] or known
    if unknown := set(names) - set(known):
        sys.exit(f"There is no benchmark {min(unknown)}. Known: {', '.join(known)}.")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in names:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}", *flags]).returncode:
            failed.append(name)
    sys.exit(f"Did not finish: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()
