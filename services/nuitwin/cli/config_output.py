"""Writing a config, for ``init`` and ``calibrate``."""

import sys
from collections.abc import Sequence
from pathlib import Path

from nuitwin.config import parse_config
from nuitwin.errors import InputError
from nuitwin.sinks.files import whole_file


def refuse_log(target: Path, logs: Sequence[Path]) -> None:
    if any(target.exists() and log.exists() and target.samefile(log) for log in logs):
        raise InputError(f"{target} is the log itself. Give --out another name.")


def write_config(target: Path, text: str) -> None:
    """Write a config that is known to load. A different one of that name is kept, as .bak."""
    parse_config(text, target)
    if target.is_file() and (old := target.read_bytes()) not in (b"", text.encode()):
        with whole_file(copy := target.with_name(target.name + ".bak")) as stream:
            stream.write(old)
        print(f"The earlier {target.name} is kept as {copy}.", file=sys.stderr)
    with whole_file(target) as stream:
        stream.write(text.encode())
