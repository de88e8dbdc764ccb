"""One asset in a worker: the live service's watch, fed from Kafka and kept in the table."""

import logging
from collections.abc import Iterator

from nuitwin.config import AssetConfig, Config
from nuitwin.errors import InputError
from nuitwin.readings import Reading
from nuitwin.runtime.fleet import records
from nuitwin.runtime.fleet.ledger import TableLedger
from nuitwin.runtime.fleet.records import Entry
from nuitwin.runtime.fleet.shelf import Changes, Table
from nuitwin.runtime.live.clock import AssetClock
from nuitwin.runtime.live.driver import Driver
from nuitwin.runtime.live.intake import from_the_future
from nuitwin.runtime.live.watch import Watch
from nuitwin.times import SECOND_US
from nuitwin.twin.actions import Action
from nuitwin.twin.core import Twin

_STATUS_EVERY_S = 0.5
_WARN_EVERY_S = 60
_SINCE_READING_US = SECOND_US // 10
_LONGEST_TICK_US = 5 * SECOND_US  # Over a longer one the sensors were not silent: we were deaf.

log = logging.getLogger(__name__)


class Post:
    """Its ``now_us`` is always read from the topic, so a backlog is not taken for silence."""

    def __init__(self, asset: AssetConfig, config: Config, table: Table) -> None:
        self.asset = asset
        window_us = round(config.service.late_window_h * 3600 * SECOND_US)
        self.ledger = ledger = TableLedger(table, asset.key, window_us)
        twin, notes = Twin(asset), ledger.notes
        self._fingerprint = twin.fingerprint
        self._driver = Driver(twin, ledger, window_us)
        self._clock = AssetClock(
            len(asset.sensors),
            round(config.mqtt.max_ahead_s * SECOND_US),
            round(config.service.grace_s * SECOND_US),
        )
        self._clock.resume(self._driver.closed_us, notes.get("newest_us"), notes.get("lead_us"))
        self.watch = Watch(self._driver, self._clock, config.service)
        self.offset: int = notes.get("offset", 0)  # The inputs before this have been taken.
        self._waited_us = 0
        self._newest_us = self._clock.newest_us  # As of the last tick.
        self._shown: tuple[float | None, str | None] = (None, None)
        self._shown_s = self._quiet_until_s = 0.0

    def take(self, readings: list[Reading], now_us: int, now_s: float) -> None:
        if not self.asset.sensors.keys() >= {reading.sensor for reading in readings}:
            strange = min(r.sensor for r in readings if r.sensor not in self.asset.sensors)
            self.refuse(
                now_us, f'a worker has no sensor "{strange}". Give it the bridge\'s config.'
            )
            readings = [reading for reading in readings if reading.sensor in self.asset.sensors]
        kept, refused = self._clock.admit(readings, now_us) if readings else ((), [])
        self.ledger.reports += [
            records.rejected_entry(*from_the_future(reading, now_us)) for reading in refused
        ]
        if kept and self.watch.take(kept, now_s).too_late and now_s >= self._quiet_until_s:
            self._quiet_until_s = now_s + _WARN_EVERY_S
            cure = "Check the sender's clock, or raise service.late_window_h."
            self.refuse(now_us, f"some readings are too old to count. {cure}")

    def submit(self, action: Action, now_s: float) -> None:
        """Close first the slices that are due: the operator has seen them, if we were replaced."""
        while self.work(now_s):
            pass
        try:
            self._driver.submit(action)
        except InputError as error:
            self.refuse(action.time_us, f"{action.kind} by {action.who} was refused: {error}")

    def refuse(self, now_us: int, reason: str) -> None:
        name = self.watch.name
        log.warning("%s: %s", name, reason)
        self.ledger.reports.append(records.rejected_entry(now_us, name, b"", f"{name}: {reason}"))

    def tick(self, elapsed_us: int, now_us: int) -> None:
        clock = self._clock
        if clock.newest_us != self._newest_us:  # A reading has set the clock since the last tick.
            self._newest_us, elapsed_us = clock.newest_us, min(elapsed_us, _SINCE_READING_US)
        elif elapsed_us > _LONGEST_TICK_US:  # Wait for a backlog, as after a restart.
            clock.resume(clock.time_us, clock.newest_us, clock.lead_us(now_us - elapsed_us))
            return
        self._waited_us += elapsed_us
        self.watch.run(elapsed_us, now_us)
        self.watch.raise_unheard(now_us, self._waited_us / SECOND_US)

    def advance(self, now_s: float) -> bool:
        """Close some of the slices that are due, and return whether there were any."""
        before = self.watch.slices
        if (overdue_us := self.watch.overdue_us) is not None and overdue_us >= 0:
            self.watch.advance(now_s)
        return self.watch.slices > before

    def work(self, now_s: float) -> bool:
        """Take one step of a correction and one of catching up. Return whether there was any."""
        if correcting := self.watch.owes_correction(now_s):
            self.watch.correct(now_s)
        return self.advance(now_s) or correcting

    def reports(self, now_s: float) -> Iterator[Entry]:
        """Yield what has happened since the last call, and the status if it has changed."""
        reports, self.ledger.reports = self.ledger.reports, []
        yield from reports
        watch, driver = self.watch, self._driver
        due = self.ledger.outbox or now_s - self._shown_s >= _STATUS_EVERY_S
        if due and (watch.advanced_s, watch.fault) != self._shown:
            status = driver.status()
            if status.time_us != driver.closed_us and not watch.fault:
                return  # After a takeover the twin starts in the past.
            self._shown, self._shown_s = (watch.advanced_s, watch.fault), now_s
            yield records.status_entry(
                status,
                time_us=status.time_us or 0,
                fingerprint=self._fingerprint,
                lead_us=watch.lead_us(),
                lag_s=watch.lag_s,
                correcting=driver.unsettled,
                fault=watch.fault,
            )

    def save(self, now_us: int) -> tuple[Changes, Changes]:
        clock = self._clock
        lead_us = clock.lead_us(now_us) if now_us else self.ledger.notes.get("lead_us")
        notes = {"offset": self.offset, "newest_us": clock.newest_us, "lead_us": lead_us}
        return self.ledger.save(notes)
