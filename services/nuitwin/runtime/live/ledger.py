"""All that a driver needs to keep for one asset, and its keeping in the state folder."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from nuitwin.readings import Reading, Readings
from nuitwin.store import Key, Store, StoreReader
from nuitwin.twin.actions import Action
from nuitwin.twin.results import Alert, Event, Update

Told = tuple[str, Event, int]
"""The id, event and time of an alert that was announced."""


class Ledger(Protocol):
    """Periods include both ends."""

    def transaction(self) -> AbstractContextManager[object]:
        """Make the writes inside it happen together or not at all."""

    def journal(self, readings: Sequence[Reading], *, late: bool) -> int:
        """Keep readings, and return how many were new."""

    def journal_action(self, action: Action, applied: Action) -> None: ...

    def inputs(self, start_us: int, end_us: int) -> tuple[Readings, list[Action]]: ...

    def first_reading_us(self, start_us: int) -> int | None: ...

    def span(self) -> tuple[int, int] | None:
        """Return the first and last slice recorded."""

    def record(self, update: Update) -> None:
        """Keep slices, in place of any before. Their alerts are announced apart."""

    def checkpoint(self, end_us: int) -> bytes | None:
        """Return the last twin saved at or before an instant."""

    def save_checkpoint(self, time_us: int, state: bytes) -> None: ...

    def stale_us(self) -> int | None:
        """Return the earliest instant marked stale since ``mark_fresh``."""

    def mark_stale(self, time_us: int) -> None:
        """Also forget the checkpoints from then on."""

    def mark_fresh(self) -> None: ...

    def announce(self, alerts: Sequence[Alert], *, current: bool = True) -> list[Alert]:
        """Send those not sent before, and return them. A replay would give the ``current`` ones."""

    def correct(self, start_us: int, alerts: Sequence[Alert]) -> None:
        """Note, unannounced, the alerts that the history now gives from an instant on."""

    def told(self, alarm: str, start_us: int) -> list[Told]:
        """Return an alarm's announcements in their order, from the last raise before an instant."""

    def standing(self) -> list[Alert]:
        """Return each announced raise that no clear has followed."""


class StoreLedger:
    def __init__(self, store: Store, reader: StoreReader, key: Key) -> None:
        self._store, self._reader, self._key = store, reader, key

    def transaction(self) -> AbstractContextManager[object]:
        return self._store.transaction()

    def journal(self, readings: Sequence[Reading], *, late: bool) -> int:
        return (self._store.journal_late if late else self._store.journal)(self._key, readings)

    def journal_action(self, action: Action, applied: Action) -> None:
        self._store.journal_action(self._key, action, applied)

    def inputs(self, start_us: int, end_us: int) -> tuple[Readings, list[Action]]:
        period = (self._key, start_us, end_us)
        return self._reader.readings(*period), self._reader.applied_actions(*period)

    def first_reading_us(self, start_us: int) -> int | None:
        return self._reader.first_reading_us(self._key, start_us)

    def span(self) -> tuple[int, int] | None:
        return self._reader.span(self._key)

    def record(self, update: Update) -> None:
        self._store.record(update)

    def checkpoint(self, end_us: int) -> bytes | None:
        found = self._reader.checkpoint(self._key, end_us)
        return found[1] if found else None

    def save_checkpoint(self, time_us: int, state: bytes) -> None:
        self._store.save_checkpoint(self._key, time_us, state)

    def stale_us(self) -> int | None:
        return self._reader.progress(self._key).stale_us

    def mark_stale(self, time_us: int) -> None:
        self._store.mark_stale(self._key, time_us)

    def mark_fresh(self) -> None:
        self._store.mark_fresh(self._key)

    def announce(self, alerts: Sequence[Alert], *, current: bool = True) -> list[Alert]:
        return self._store.outbox.announce(alerts, current=current)

    def correct(self, start_us: int, alerts: Sequence[Alert]) -> None:
        self._store.outbox.correct(self._store.number(self._key), start_us, alerts)

    def told(self, alarm: str, start_us: int) -> list[Told]:
        return self._store.outbox.told(self._store.number(self._key), alarm, start_us)

    def standing(self) -> list[Alert]:
        return self._store.outbox.standing(self._store.number(self._key))
