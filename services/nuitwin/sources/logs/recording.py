"""A log held whole, sensor by sensor, to learn from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nuitwin.config.logs import LogConfig
from nuitwin.config.plant import AssetConfig
from nuitwin.errors import InputError
from nuitwin.sources.logs.block import Block
from nuitwin.sources.logs.reader import LogReader, Paths
from nuitwin.sources.logs.repeats import without_repeats
from nuitwin.sources.logs.summary import Summary
from nuitwin.sources.logs.values import Cell

MAX_READINGS = 40_000_000


@dataclass(frozen=True)
class Series:
    """One sensor's readings, in order of time."""

    site: str | None  # None where neither the log nor a config names one.
    asset: str | None
    name: str
    unit: str
    time_us: NDArray[np.int64]
    value: NDArray[np.float64]
    quality: NDArray[np.uint8]
    row: NDArray[np.int64]  # Counted from 0, with the log's rows put in order of time.
    column: str


@dataclass(frozen=True)
class Recording:
    series: tuple[Series, ...]
    left_out: dict[str, str]  # Why, for each column that gave no series.
    options: LogConfig  # With what the log itself settled.
    interval_us: int | None  # The usual step between its times.
    rows: int
    summary: Summary


def read_series(
    paths: Paths, options: LogConfig | None = None, assets: Sequence[AssetConfig] | None = None
) -> Recording:
    """Read logs into memory. With assets, keep their sensors alone, in the config's units."""
    reader = LogReader(options or LogConfig(), assets)
    blocks, total = [], 0
    for block in reader.blocks(paths):
        blocks.append(block)
        if (total := total + len(block)) > MAX_READINGS:
            raise InputError(
                f"{paths[0]}: over {MAX_READINGS:,} readings to hold at once. "
                "Learn from a shorter log. `nuitwin replay` takes any length."
            )
    labels = reader.catalogue.series
    whole = Block.join(blocks)
    del blocks
    whole = without_repeats(whole, labels, reader.summary)
    instants = whole.time_us[np.diff(whole.time_us, prepend=0) != 0]
    row_us = np.full(whole.row.max() + 1, np.iinfo(np.int64).max)
    row_us[whole.row] = whole.time_us
    ranks = np.empty_like(row_us)
    ranks[np.argsort(row_us, kind="stable")] = np.arange(len(ranks))

    left_out = dict(reader.left_out)
    for column, cells in reader.cells.items() if assets is None else ():
        if cells[Cell.TEXT] > cells[Cell.NUMBER]:
            left_out[column] = "text"
        elif not cells[Cell.NUMBER]:
            left_out[column] = "empty"
    order = np.argsort(whole.series, kind="stable")
    ends = np.cumsum(np.bincount(whole.series, minlength=len(labels)))
    series = []
    for label, rows in zip(labels, np.split(order, ends[:-1]), strict=True):
        if len(rows) and label.column not in left_out:
            own = whole[rows]
            names = label.site or None, label.asset or None, label.name, label.unit
            columns = own.time_us, own.value, own.quality, ranks[own.row]
            series.append(Series(*names, *columns, label.column))
    settled = {"date_order": min(reader.orders)} if len(reader.orders) == 1 else {}
    return Recording(
        tuple(series),
        left_out,
        reader.options.model_copy(update=settled),
        int(np.median(np.diff(instants))) if len(instants) > 1 else None,
        reader.summary.rows_used,
        reader.summary,
    )
