"""One asset's twin, fed from the journal alone.

Because nothing else feeds it, any checkpoint and the journal after it give the same results again.
A restart and late data both use that: a second twin filters forward from a checkpoint while the
first keeps the live alarms on time, and takes over when it has caught up.
"""

import threading
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

from nuitwin.config import AssetConfig
from nuitwin.readings import Reading
from nuitwin.runtime.live import reconcile
from nuitwin.runtime.live.ledger import Ledger
from nuitwin.store.reader import EARLIEST, LATEST
from nuitwin.times import SECOND_US
from nuitwin.twin.actions import Action
from nuitwin.twin.alarms import alert_id
from nuitwin.twin.core import Twin
from nuitwin.twin.results import Alert, Status, Update

_SLICES_A_STEP = 300  # Few enough that one asset's catching up does not delay another's alarm.
_CHECKPOINT_US = 300 * SECOND_US
_SLICES_A_LEAP, _KEPT_OF_A_LEAP = 60_000, 100
_FALSE_START_US, _FALSE_START_LIVES = 30 * 86_400 * SECOND_US, 10  # The least gap after one.


class Tally(NamedTuple):
    """What became of some readings."""

    on_time: int
    late: int
    too_late: int  # Kept in the journal, but older than the late window, and so not filtered.
    repeated: int


@dataclass
class _Correction:
    twin: Twin
    start_us: int  # The history before this is right.
    origin_us: int  # Where the readings begin, for a twin that starts afresh.
    alerts: list[Alert] = field(default_factory=list)

    def will_read(self, time_us: int) -> bool:
        closed_us = self.twin.time_us
        return time_us >= self.origin_us if closed_us is None else time_us > closed_us


class Driver:
    """It has no clock. After a write to its ledger fails, call ``resume`` before anything else.

    ``submit``, ``status`` and ``twin_copy`` may be called from other threads.
    """

    def __init__(self, twin: Twin, ledger: Ledger, late_window_us: int) -> None:
        self.asset: AssetConfig = twin.asset
        self._twin, self._ledger, self._late_window_us = twin, ledger, late_window_us
        self._lock = threading.RLock()
        slice_us = self.asset.slice_us
        self._period_us = max(_SLICES_A_STEP * slice_us, self.asset.slice_end_us(_CHECKPOINT_US))
        # Assets take their checkpoints at different moments.
        self._phase_us = zlib.crc32("/".join(self.asset.key).encode()) % _SLICES_A_STEP * slice_us
        self.closed_us: int | None = None
        self.stale_us: int | None = None  # The earliest late reading that no correction has seen.
        self._correction: _Correction | None = None
        self.resume()

    @property
    def correcting(self) -> bool:
        return self._correction is not None

    @property
    def unsettled(self) -> bool:
        """Whether the history has yet to reflect some of the journal."""
        return self.correcting or self.stale_us is not None

    @property
    def counting_down(self) -> bool:
        return self._twin.counting_down

    def resume(self) -> None:
        """Take up from what the ledger holds."""
        with self._lock:
            self.closed_us = self.stale_us = self._correction = None
            if (span := self._ledger.span()) is None:
                self._twin = self._twin if self._twin.time_us is None else Twin(self.asset)
                return
            self.closed_us = span[1] // self.asset.slice_us * self.asset.slice_us
            self._correction = self._rewound(self._ledger.stale_us() or span[1] + 1)
            self._twin = self._correction.twin

    def take(self, readings: Sequence[Reading]) -> Tally:
        """Journal readings. The caller commits, and only then acknowledges them."""
        ledger, closed_us = self._ledger, self.closed_us
        if closed_us is None or min([r.time_us for r in readings]) > closed_us:
            added = ledger.journal(readings, late=False)
            return Tally(added, 0, 0, len(readings) - added)
        limit_us = closed_us - self._late_window_us
        late = [r for r in readings if limit_us < r.time_us <= closed_us]
        added = ledger.journal([r for r in readings if r.time_us > closed_us], late=False)
        too_late = ledger.journal([r for r in readings if r.time_us <= limit_us], late=True)
        if counted := ledger.journal(late, late=True):
            self._go_stale(min(r.time_us for r in late))
        return Tally(added, counted, too_late, len(readings) - added - counted - too_late)

    def submit(self, action: Action) -> None:
        """Journal an action for the next slice to close: it answers what the operator can see."""
        with self._lock:
            self._twin.check(action)
            applied = replace(action, time_us=(self.closed_us or 0) + 1)
            if action.until_us is not None and self.closed_us is not None:
                lasts_us = action.until_us - action.time_us
                if abs(action.time_us - self.closed_us) > self.asset.slice_us + 60 * SECOND_US:
                    applied = replace(applied, until_us=self.closed_us + lasts_us)  # A recording.
            self._ledger.journal_action(action, applied)

    def is_behind(self, until_us: int) -> bool:
        """Whether ``advance`` has a slice to close."""
        if self.closed_us is None:
            first_us = self._ledger.first_reading_us(EARLIEST)
            return first_us is not None and self.asset.slice_end_us(first_us) <= until_us
        if self._correction is not None and self._correction.twin is self._twin:
            return False
        next_us = self._true_start_us(self._twin, until_us) or self.closed_us + self.asset.slice_us
        return next_us <= until_us

    def advance(self, until_us: int) -> tuple[Update, list[Alert]]:
        """Close some of the slices that end by an instant. Return them, and what was announced."""
        with self._lock:
            self._twin, origin_us = self._past_a_false_start(self._twin, EARLIEST, until_us)
            fresh = self._twin.time_us is None
            update = self._step(self._twin, origin_us, until_us)
            with self._ledger.transaction():
                self._ledger.record(update)
                announced = self._ledger.announce(update.alerts)
                if fresh:
                    announced += self._restate(self._twin)
                if self._correction is None:
                    self._checkpoint_if_due(self._twin)
            self.closed_us = self._twin.time_us
            return update, announced

    def correct(self) -> list[Alert]:
        """Do some of the filtering that late data or a restart need. Return what it announced."""
        assert self.closed_us is not None
        if self._correction is None:
            if self.stale_us is None:
                return []
            self._correction, self.stale_us = self._rewound(self.stale_us), None
        correction = self._correction
        with self._lock:
            twin = correction.twin
            if twin.time_us is None or twin.time_us < self.closed_us:
                twin, origin_us = self._past_a_false_start(
                    twin, correction.origin_us, self.closed_us
                )
                update = self._step(twin, origin_us, self.closed_us)
                if correction.twin is self._twin:
                    self._twin = twin
                correction.twin = twin
                correction.alerts += update.alerts
                with self._ledger.transaction():
                    first = int(update.time_us.searchsorted(correction.start_us))
                    self._ledger.record(_rows(update, slice(first, None)))
                    self._checkpoint_if_due(twin)
            if twin.time_us is not None and twin.time_us < self.closed_us:
                return []
            announced = self._reconcile(correction)
            self._twin, self._correction, self.closed_us = twin, None, twin.time_us
            return announced

    def raise_unheard(self, now_us: int, waited_s: float) -> list[Alert]:
        """Announce, once, that the asset has never reported. Its first slice clears that."""
        if self._ledger.standing():
            return []
        alert = reconcile.never_heard(self.asset, now_us, waited_s)
        return self._ledger.announce([alert], current=False)

    def save(self) -> None:
        """Take a checkpoint now, so that a restart has nothing to filter again."""
        with self._lock:
            if self.closed_us and self.stale_us is None and self._correction is None:
                self._ledger.save_checkpoint(self.closed_us, self._twin.save())

    def status(self) -> Status:
        with self._lock:
            return self._twin.status()

    def twin_copy(self) -> Twin:
        with self._lock:
            state = self._twin.save()
        return Twin.restore(self.asset, state)

    def _go_stale(self, time_us: int) -> None:
        self._ledger.mark_stale(time_us)
        if (correction := self._correction) and correction.will_read(time_us):
            correction.start_us = min(correction.start_us, time_us)
        else:
            self.stale_us = min(self.stale_us or LATEST, time_us)

    def _rewound(self, start_us: int) -> _Correction:
        if state := self._ledger.checkpoint(start_us - 1):
            return _Correction(Twin.restore(self.asset, state), start_us, EARLIEST)
        span = self._ledger.span()
        assert span is not None
        origin_us = min(start_us, span[0] - self.asset.slice_us + 1)
        return _Correction(Twin(self.asset), start_us, origin_us)

    def _true_start_us(self, twin: Twin, until_us: int) -> int | None:
        """Return the slice of a twin's next reading, if all before it was a false start.

        That is a logger whose clock was unset, or a trial on an old recording. Filtering across
        the years that follow would hold up the first real alarm for minutes.
        """
        if twin.time_us is None or until_us - twin.time_us <= _FALSE_START_US:
            return None
        next_us, span = self._ledger.first_reading_us(twin.time_us + 1), self._ledger.span()
        if next_us is None or span is None:
            return None
        least_us = max(_FALSE_START_US, _FALSE_START_LIVES * (twin.time_us - span[0]))
        return self.asset.slice_end_us(next_us) if next_us - twin.time_us > least_us else None

    def _past_a_false_start(self, twin: Twin, origin_us: int, until_us: int) -> tuple[Twin, int]:
        """Return the twin to carry on with, and where the readings begin if it is a new one."""
        if twin.time_us is None or (self._true_start_us(twin, until_us) or LATEST) > until_us:
            return twin, origin_us
        return Twin(self.asset), twin.time_us + 1

    def _step(self, twin: Twin, origin_us: int, until_us: int) -> Update:
        """Advance a twin by a bounded number of slices, stopping where a checkpoint is due."""
        slice_us = self.asset.slice_us
        until_us = until_us // slice_us * slice_us
        start_us = origin_us if twin.time_us is None else twin.time_us + 1
        leap = False
        if twin.time_us is None or until_us > start_us + slice_us:
            next_us = min(self._ledger.first_reading_us(start_us) or LATEST, until_us)
            now_us = twin.time_us or self.asset.slice_end_us(next_us) - slice_us
            # Of a gap that no late data could fill, as before a recording, a few slices are kept.
            leap = next_us - now_us > self._late_window_us + _SLICES_A_LEAP * slice_us
            checkpoint_us = now_us + self._period_us - (now_us - self._phase_us) % self._period_us
            stop_us = min(until_us, checkpoint_us, now_us + _SLICES_A_STEP * slice_us)
            until_us = now_us + _SLICES_A_LEAP * slice_us if leap else stop_us
        readings, actions = self._ledger.inputs(start_us, until_us)
        if twin.time_us is None:  # Actions from before the first slice apply in it.
            actions = self._ledger.inputs(EARLIEST, 1)[1] + [a for a in actions if a.time_us > 1]
        update = twin.advance(readings, until_us, actions)
        stride = _SLICES_A_LEAP // _KEPT_OF_A_LEAP
        return _rows(update, slice(stride - 1, None, stride)) if leap else update

    def _checkpoint_if_due(self, twin: Twin) -> None:
        time_us = twin.time_us
        due = time_us is not None and (time_us - self._phase_us) % self._period_us == 0
        if due and time_us is not None and time_us < (self.stale_us or LATEST):
            self._ledger.save_checkpoint(time_us, twin.save())

    def _reconcile(self, correction: _Correction) -> list[Alert]:
        ledger, start_us = self._ledger, correction.start_us
        alerts = [replace(a, late=True) for a in correction.alerts if a.time_us >= start_us]
        wanted = {
            alert.id
            for alarm in {alert.alarm for alert in alerts}
            for alert in reconcile.news(
                [a for a in alerts if a.alarm == alarm], ledger.told(alarm, start_us), start_us
            )
        }
        with ledger.transaction():
            ledger.correct(start_us, alerts)
            announced = ledger.announce([alert for alert in alerts if alert.id in wanted])
            announced += self._restate(correction.twin)
            ledger.mark_fresh()
            if self.stale_us is not None:
                ledger.mark_stale(self.stale_us)
        return announced

    def _restate(self, twin: Twin) -> list[Alert]:
        if twin.time_us is None:
            return []
        announced: list[Alert] = []
        for alert in reconcile.restatements(twin.status(), self._ledger.standing()):
            for repeats in count(-1, -1):  # The twin's own ids count up from 0.
                id_ = alert_id(self.asset, alert.alarm, alert.event, alert.time_us, repeats)
                if fresh := self._ledger.announce([replace(alert, id=id_)], current=False):
                    announced += fresh
                    break
        return announced


def _rows(update: Update, rows: slice) -> Update:
    marginals = {node: marginal[rows] for node, marginal in update.marginals.items()}
    return replace(
        update, time_us=update.time_us[rows], risk=update.risk[rows], marginals=marginals
    )
