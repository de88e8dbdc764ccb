"""The history's rows, packed and unpacked."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, repeat
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from nuitwin.twin.results import Update

_BLOCK = 20_000


@dataclass(frozen=True)
class History:
    """Successive slices of one asset, from one run."""

    run: int
    slice_us: int
    outputs: tuple[str, ...]
    states: Mapping[str, tuple[str, ...]]  # Of each node.
    time_us: NDArray[np.int64]  # (slices,): the end of each.
    risk: NDArray[np.float64]  # (slices, outputs)
    marginals: Mapping[str, NDArray[np.float32]]  # For each node, (slices, states), if asked for.


def write(db: sqlite3.Connection, asset: int, setup: int, update: Update) -> None:
    risk = np.ascontiguousarray(update.risk, "<f8")
    marginals = np.ascontiguousarray(np.concatenate([*update.marginals.values()], axis=1), "<f4")
    db.executemany(
        "INSERT OR REPLACE INTO history VALUES (?, ?, ?, ?, ?)",
        zip(repeat(asset), update.time_us.tolist(), repeat(setup), _rows(risk), _rows(marginals)),
    )


def read(
    db: sqlite3.Connection, asset: int, start_us: int, end_us: int, *, marginals: bool = False
) -> Iterator[History]:
    """Yield the slices that end in a period, both ends included, in blocks of bounded size."""
    while True:
        rows = db.execute(
            f"SELECT setup, time_us, risk, {'marginals' if marginals else 'NULL'} FROM history"
            " WHERE asset = ? AND time_us BETWEEN ? AND ? ORDER BY time_us LIMIT ?",
            (asset, start_us, end_us, _BLOCK),
        ).fetchall()
        for setup, group in groupby(rows, itemgetter(0)):
            _, times, risks, packed = zip(*group, strict=True)
            yield _unpack(db, setup, times, b"".join(risks), b"".join(packed) if marginals else b"")
        if len(rows) < _BLOCK:
            return
        start_us = rows[-1][1] + 1


def _rows(table: NDArray[np.floating]) -> list[bytes]:
    rows: list[bytes] = table.view(f"V{table.shape[1] * table.itemsize}").ravel().tolist()
    return rows


def _unpack(
    db: sqlite3.Connection, setup: int, times: tuple[int, ...], risk: bytes, packed: bytes
) -> History:
    run, slice_us, outputs, nodes = db.execute(
        "SELECT run, slice_us, outputs, nodes FROM setups WHERE id = ?", (setup,)
    ).fetchone()
    states = {node: tuple(names) for node, names in json.loads(nodes).items()}
    marginals = {}
    if packed:
        table = np.frombuffer(packed, "<f4").reshape(len(times), -1)
        ends = np.cumsum([len(names) for names in states.values()])
        marginals = dict(zip(states, np.split(table, ends[:-1], axis=1), strict=True))
    return History(
        run,
        slice_us,
        tuple(json.loads(outputs)),
        states,
        np.array(times, np.int64),
        np.frombuffer(risk, "<f8").reshape(len(times), -1),
        marginals,
    )
