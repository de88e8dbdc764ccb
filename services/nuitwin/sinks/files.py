"""The files that commands write: logs, risk files, alerts and operators' actions."""

import json
import os
import re
import secrets
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from nuitwin.errors import InputError
from nuitwin.readings import Quality, Readings
from nuitwin.times import format_time

if TYPE_CHECKING:
    from nuitwin.twin import Action, Alert, Update

__all__ = ["LogWriter", "RiskWriter", "whole_file", "write_actions", "write_alerts"]

_QUALITIES = ["" if quality is Quality.GOOD else quality.name.lower() for quality in Quality]


@contextmanager
def whole_file(path: str | Path) -> Iterator[IO[bytes]]:
    """Give a stream that replaces the file only if all goes well. ``-`` is standard output."""
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    given = Path(path)
    special = given.exists() and not given.is_file()  # A pipe or a device cannot be replaced.
    target = given if special else given.resolve()
    draft = target if special else target.with_name(f".{target.name[:99]}.{secrets.token_hex(4)}")
    try:
        stream = draft.open("wb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Name a file that can be written.") from None
    try:
        with stream:
            if not special and target.exists():
                draft.chmod(target.stat().st_mode)
            yield stream
            stream.flush()
            if not special:
                os.fsync(stream.fileno())
        if not special:
            draft.replace(target)
    finally:
        if not special:
            draft.unlink(missing_ok=True)


class LogWriter:
    """Writes readings as our own log, with every digit, so that a replay gives the same results."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.rows = 0
        stream.write(b"time,site,asset,sensor,value,quality\n")

    def write(self, site: str, asset: str, readings: Readings) -> None:
        places = [f"{_cell(site)},{_cell(asset)},{_cell(name)}" for name in readings.names]
        columns = (readings.sensor.tolist(), readings.value.tolist(), readings.quality.tolist())
        rows = zip(_times(readings.time_us), *columns, strict=True)
        text = "".join(f"{t},{places[s]},{v!r},{_QUALITIES[q]}\n" for t, s, v, q in rows)
        self._stream.write(text.encode())
        self.rows += len(readings)


class RiskWriter:
    """Writes one row for each asset and slice. An output that an asset lacks is left blank."""

    def __init__(self, stream: IO[bytes], outputs: Sequence[str]) -> None:
        self._stream, self._outputs = stream, tuple(outputs)
        self.rows = 0
        stream.write(f"time,site,asset,{','.join(map(_cell, outputs))}\n".encode())

    def write(self, updates: Sequence["Update"]) -> None:
        """Write the slices of several assets in order of time."""
        import pyarrow as pa
        import pyarrow.compute as pc

        counts = [len(update.time_us) for update in updates]
        if not sum(counts):
            return
        time_us = np.concatenate([update.time_us for update in updates])
        risk = np.full((len(self._outputs), len(time_us)), np.nan)
        for update, end in zip(updates, np.cumsum(counts), strict=True):
            columns = [self._outputs.index(name) for name in update.outputs]
            risk[columns, end - len(update.time_us) : end] = update.risk.T
        places = pa.array([f"{_cell(update.site)},{_cell(update.asset)}" for update in updates])
        cells = [pa.array(_times(time_us)), places.take(np.repeat(np.arange(len(counts)), counts))]
        cells += [pa.array(column, mask=np.isnan(column)).cast(pa.string()) for column in risk]
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        ordered = lines.take(np.argsort(time_us, kind="stable")).to_pylist()
        self._stream.write(("\n".join(ordered) + "\n").encode())
        self.rows += len(time_us)


def write_alerts(stream: IO[bytes], alerts: Iterable["Alert"]) -> None:
    """Write each alert's webhook body on a line."""
    for alert in alerts:
        _write_json(stream, alert.to_json())


def write_actions(stream: IO[bytes], actions: Iterable[tuple[tuple[str, str], "Action"]]) -> None:
    """Write ``((site, asset), action)`` pairs as the JSON Lines that ``replay --actions`` reads."""
    for (site, asset), action in actions:
        fields = asdict(action)
        time_us, until_us = fields.pop("time_us"), fields.pop("until_us")
        fields["until"] = None if until_us is None else format_time(until_us)
        given = {name: value for name, value in fields.items() if value not in (None, "")}
        _write_json(stream, {"time": format_time(time_us), "site": site, "asset": asset, **given})


def _write_json(stream: IO[bytes], document: dict[str, Any]) -> None:
    stream.write(f"{json.dumps(document)}\n".encode())


def _cell(text: str) -> str:
    """Return a name as a CSV cell that no spreadsheet takes for a formula."""
    text = f"'{text}" if re.match(r"'*[=+@-]", text) else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _times(time_us: NDArray[np.int64]) -> list[str]:
    """Return what ``format_time`` would for each instant, many times faster."""
    distinct, which = np.unique(time_us, return_inverse=True)
    full = np.datetime_as_string(distinct.astype("datetime64[us]")).tolist()
    texts = [text.removesuffix("000").removesuffix(".000") + "Z" for text in full]
    return [texts[i] for i in which.tolist()]
