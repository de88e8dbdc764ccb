"""What really happened: columns of labels, or a list of events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path

import numpy as np

from nuitwin.analysis.evaluation.risk_file import Key, Risk
from nuitwin.analysis.evaluation.scores import Labels
from nuitwin.errors import InputError
from nuitwin.sources.logs import Series
from nuitwin.sources.tables import Row, Table, read_table
from nuitwin.times import to_us


def owner(site: str | None, asset: str | None, keys: Sequence[Key], file: object) -> Key | None:
    """Return the asset that something in a file is about, or None if it is about another."""
    fits = [key for key in keys if site in (None, "", key[0]) and asset in (None, "", key[1])]
    if len(fits) > 1:
        raise InputError(
            f"{file}: it could be about {' or '.join('/'.join(key) for key in fits[:3])}. "
            "Give it site and asset columns, or pass --asset."
        )
    return fits[0] if fits else None


def by_owner(
    all_series: Sequence[Series], keys: Sequence[Key], file: object
) -> dict[Key, dict[str, Series]]:
    """Return a log's series by asset and name, without those of other assets."""
    found: dict[Key, dict[str, Series]] = {}
    places = {(series.site, series.asset) for series in all_series}
    owners = {place: owner(*place, keys, file) for place in places}
    for series in all_series:
        if key := owners[series.site, series.asset]:
            found.setdefault(key, {})[series.name] = series
    return found


def column_labels(series: Series, skip_rows: int) -> Labels:
    """Zero is healthy, any other number is not, and a cell with no number is no point."""
    known = np.isfinite(series.value)
    return Labels(series.time_us[known], series.value[known] != 0, series.row[known] >= skip_rows)


@dataclass(frozen=True)
class EventList:
    windows: Mapping[Key, list[tuple[int, int]]]
    notes: tuple[str, ...]

    def labels(self, key: Key, risk: Risk) -> tuple[Labels, int]:
        """Return a label for each slice, and how many of the events lie in none."""
        starts, ends = np.array(self.windows.get(key, []), np.int64).reshape(-1, 2).T
        # An event too short to reach the end of a slice still has that slice.
        index, held = risk.slices_of(starts)
        ends = np.where(held, np.maximum(ends, risk.time_us[index]), ends)
        outside = np.searchsorted(risk.time_us, starts) == np.searchsorted(risk.time_us, ends + 1)
        windows = zip(starts.tolist(), ends.tolist(), strict=True)
        return Labels.from_windows(risk.time_us, windows), int(outside.sum())


def read_events(path: Path, keys: Sequence[Key], zone: tzinfo, encoding: str | None) -> EventList:
    """Read a table with a start and an end for each event, and perhaps its site and asset."""
    table = read_table(path, encoding=encoding)
    start, end = _edge(table, "start"), _edge(table, "end")
    places = table.find("site"), table.find("asset")
    windows: dict[Key, list[tuple[int, int]]] = {}
    strangers = []
    for row in table.rows:
        period = _instant(row, start, zone), _instant(row, end, zone)
        if period[1] < period[0]:
            raise row.error(end, "the event ends before it starts. Correct one of its times.")
        site, asset = (None if place is None else row.text(place) for place in places)
        if key := owner(site, asset, keys, f"{path}, line {row.line}"):
            windows.setdefault(key, []).append(period)
        else:
            strangers.append(row.line)
    notes = table.notes
    if strangers:
        first = f"{path}: events of assets that are not being scored: {len(strangers)}"
        notes += (f"{first}, the first on line {strangers[0]}.",)
    return EventList(windows, notes)


def _edge(table: Table, word: str) -> int:
    """Return the column called by a word, or else the only one with it in its name."""
    near = [i for i, name in enumerate(table.header) if word in name.lower()]
    return near[0] if len(near) == 1 else table.column(word)


def _instant(row: Row, column: int, zone: tzinfo) -> int:
    text = row.text(column)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise row.error(
            column, f'"{text}" is not an ISO 8601 time. Write it like 2026-03-01 12:00:00.'
        ) from None
    return to_us(moment if moment.tzinfo else moment.replace(tzinfo=zone))
