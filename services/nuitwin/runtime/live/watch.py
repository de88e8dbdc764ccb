"""One asset's driver with its clock: when to close a slice, and when to filter again."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from nuitwin.config.service import ServiceConfig
from nuitwin.readings import Reading
from nuitwin.runtime.live.clock import AssetClock
from nuitwin.runtime.live.driver import Driver, Tally
from nuitwin.store import StoreError
from nuitwin.times import SECOND_US
from nuitwin.twin.actions import Action
from nuitwin.twin.core import Twin
from nuitwin.twin.results import Alert, Status

_LULL_S, _MOST_PATIENCE_S = 0.3, 2.0  # A correction waits this long for the rest of a backlog.
_REST_S = 30.0  # After a fault in the twin itself.
_STIRRING, _RISING = 1e-4, 1.05  # A probability over the first, which grows by the second.

log = logging.getLogger(__name__)


class Watch:
    """Times named ``_s`` are on the server's steady clock, and ``_us`` on the asset's."""

    def __init__(self, driver: Driver, clock: AssetClock, settings: ServiceConfig) -> None:
        self.driver, self.clock, self.asset = driver, clock, driver.asset
        self.name = "/".join(self.asset.key)
        self._grace_us = round(settings.grace_s * SECOND_US)
        self._first_late_s: float | None = None
        self._last_late_s = 0.0
        self._broken_until_s: float | None = None
        self._unheard_s = settings.unheard_s
        self._lead_us = 0
        sensors = self.asset.sensors.items()
        self._set_points = {name: s.set_point for name, s in sensors if s.set_point is not None}
        self._calm_under = np.full(len(self.asset.output_names), _STIRRING)
        self.stirred_s = 0.0  # When it last gave a sign that an alert may be near.
        self.unheard = False  # It has never reported, and that has been announced.
        self.fault: str | None = None
        self.advanced_s: float | None = None  # When it last closed a slice or corrected one.
        self.slices = self.corrections = 0

    @property
    def overdue_us(self) -> int | None:
        """How long ago the next slice should have closed. It is negative until then."""
        if self.clock.time_us is None:
            return None
        if (closed_us := self.driver.closed_us) is None:
            return 0 if self.driver.is_behind(self.clock.time_us - self._grace_us) else None
        return self.clock.time_us - self._grace_us - closed_us - self.asset.slice_us

    @property
    def lag_s(self) -> float:
        """How far the slices are behind the clock. Any thread may ask."""
        time_us, closed_us = self.clock.time_us, self.driver.closed_us
        if time_us is None or closed_us is None:
            return 0.0
        return max(0, time_us - self._grace_us - closed_us - self.asset.slice_us) / SECOND_US

    def run(self, elapsed_us: int, now_us: int) -> None:
        """Let time pass. ``now_us`` is the server's."""
        self.clock.run(elapsed_us, now_us)
        if self.clock.time_us is not None:
            self._lead_us, self.unheard = self.clock.time_us - now_us, False

    def lead_us(self) -> int:
        """Return how far its clock was ahead of the server's when time last passed."""
        return self._lead_us

    def status(self) -> Status:
        return self.driver.status()

    def twin_copy(self) -> Twin:
        return self.driver.twin_copy()

    def submit(self, action: Action) -> None:
        self.driver.submit(action)

    def raise_unheard(self, now_us: int, waited_s: float) -> list[Alert]:
        """Announce an asset that has never reported, if the service has waited long enough."""
        if self.unheard or self.clock.time_us is not None or waited_s < self._unheard_s:
            return []
        announced = self.driver.raise_unheard(now_us, self._unheard_s)
        self.unheard = True
        return announced

    def take(self, readings: Sequence[Reading], now_s: float) -> Tally:
        """Journal readings that the clock has admitted."""
        tally, points = self.driver.take(readings), self._set_points
        if any(r.value >= points[r.sensor] for r in readings if r.sensor in points):
            self.stirred_s = now_s
        if tally.late:
            self._last_late_s = now_s
            self._first_late_s = self._first_late_s or now_s
        return tally

    def advance(self, now_s: float) -> list[Alert]:
        """Close some of the slices that are due, and return what was announced."""
        return self._guarded(self._advance, now_s)

    def owes_correction(self, now_s: float) -> bool:
        if self._broken_until_s is not None:
            return now_s >= self._broken_until_s
        if self.driver.correcting or self.driver.stale_us is None:
            return self.driver.correcting
        waited_s = now_s - (self._first_late_s or 0)
        return now_s - self._last_late_s >= _LULL_S or waited_s >= _MOST_PATIENCE_S

    def correct(self, now_s: float) -> list[Alert]:
        """Do a part of a correction, and return what was announced."""
        return self._guarded(self._correct, now_s)

    def save(self) -> None:
        if self._broken_until_s is None:
            self.driver.save()

    def _advance(self, now_s: float) -> list[Alert]:
        until_us = (self.clock.time_us or 0) - self._grace_us
        if not self.driver.is_behind(until_us):
            return []
        update, announced = self.driver.advance(until_us)
        self.slices += len(update.time_us)
        self.advanced_s, self.fault = now_s, None
        if len(update.risk):
            # A risk that is high but steady has had its alert.
            rising = (update.risk[-1] > self._calm_under).any()
            self._calm_under = np.maximum(_RISING * update.risk[-1], _STIRRING)
            if announced or rising or self.driver.counting_down:
                self.stirred_s = now_s
        return announced

    def _correct(self, now_s: float) -> list[Alert]:
        if self.driver.closed_us is None:
            return []
        if not self.driver.correcting and self.driver.stale_us is not None:
            self._first_late_s = None
            self.corrections += 1
        announced = self.driver.correct()
        self.advanced_s = now_s
        return announced

    def _guarded(self, work: Callable[[float], list[Alert]], now_s: float) -> list[Alert]:
        """After any failure the twin may be ahead of the store, so it starts again from there."""
        try:
            if self._broken_until_s is not None:
                if now_s < self._broken_until_s:
                    return []
                self.driver.resume()
                self._broken_until_s = None
            return work(now_s)
        except StoreError:
            self._broken_until_s = now_s
            raise
        except Exception as error:  # One asset's fault must not blind the others.
            log.exception("The twin of %s has failed. It will be started again.", self.name)
            self.fault = (
                f"The twin of {self.name} has failed ({type(error).__name__}). See the log."
            )
            self._broken_until_s = now_s + _REST_S
            return []
