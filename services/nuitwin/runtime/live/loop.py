"""The service's one working thread. Live slices come first, and all else in short steps."""

import logging
import math
from collections import Counter, deque
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress

from nuitwin.runtime.live.clock import ServerClock
from nuitwin.runtime.live.intake import Intake
from nuitwin.runtime.live.upkeep import Upkeep
from nuitwin.runtime.live.watch import Watch
from nuitwin.store import Key, StoreError
from nuitwin.times import SECOND_US, format_time
from nuitwin.twin.results import Alert

_IDLE_S = 0.2
_BUDGET_S = 0.05  # For catching up and correcting, between two looks at the live slices.
_LIVE_SLICES = 5  # An asset further behind than this is catching up.
_GATHERED_SLICES = 100  # Enough to be worth a step of their own.
_RETRY_S = 0.5
_GATHER_S = 0.5  # The longest that a backlog's slices wait for more.
_LULL_S = 0.02  # With no message for this long, a backlog has ended.

log = logging.getLogger(__name__)


class Loop:
    def __init__(
        self, intake: Intake, watches: Mapping[Key, Watch], upkeep: Upkeep, clock: ServerClock
    ) -> None:
        self.intake, self.watches, self.upkeep, self.clock = intake, watches, upkeep, clock
        self._turns = deque(watches.values())
        self._ran_s = clock.steady_s()
        self._wait_s = 0.0
        self.turned_s = clock.steady_s()  # When it last went all the way round.
        self.problem: str | None = None  # Why the store cannot be written.
        self.alerts: Counter[str] = Counter()  # By event.

    def begin(self) -> None:
        """The time that starting took was not silence, and not a stall."""
        self._ran_s = self.turned_s = self.clock.steady_s()

    def turn(self) -> None:
        """Go round once. While the store cannot be written, messages wait at the broker."""
        try:
            self._turn()
        except StoreError as error:
            problem = f"{error}. Free some space: until then readings wait at the broker."
            if self.problem is None:
                log.error("%s", problem)
            self.problem = problem
            with suppress(StoreError):
                self.upkeep.make_room()
            self.clock.sleep(_RETRY_S)
            self._ran_s = self.clock.steady_s()  # The sensors were not silent: we were deaf.
        else:
            if self.problem:
                log.info("The state folder can be written again.")
            self.problem, self.turned_s = None, self.clock.steady_s()

    def finish(self) -> None:
        """Leave checkpoints, so that the next start has nothing to filter again."""
        for watch in self.watches.values():
            watch.save()
        self.upkeep.note_clocks()

    def _turn(self) -> None:
        self.intake.wait(self._wait_s)
        self._wait_s = 0
        self._run_clocks()
        taken = self.intake.messages
        self.intake.take()
        now_s, flowing = self.clock.steady_s(), self.intake.messages > taken
        resting = {w for w in self.watches.values() if flowing and _can_gather(w, now_s)}
        due = [
            w for w in self.watches.values() if w not in resting and _is_overdue(w, _LIVE_SLICES)
        ]
        # A whole field's slices end together, and an alert should not wait for the quiet ones.
        for watch in sorted(due, key=lambda watch: -watch.stirred_s):
            self._note(watch.advance(now_s))
        busy = self._catch_up(resting)
        self._note(self.upkeep.step())
        if not (busy or self.upkeep.busy):
            self._wait_s = min(self._until_next_slice_s(), _LULL_S if resting else _IDLE_S)

    def _run_clocks(self) -> None:
        now_s, now_us = self.clock.steady_s(), self.clock.now_us()
        elapsed_us, self._ran_s = round((now_s - self._ran_s) * SECOND_US), now_s
        for watch in self.watches.values():
            watch.run(elapsed_us, now_us)

    def _catch_up(self, resting: Container[Watch]) -> bool:
        """Give the assets that are behind a step each, by turns. Return whether any took one."""
        now_s, worked = self.clock.steady_s(), False
        for _ in range(len(self._turns)):
            watch = self._turns[0]
            self._turns.rotate(-1)
            if watch.owes_correction(now_s):
                self._note(watch.correct(now_s))
            if watch not in resting and _is_overdue(watch):
                self._note(watch.advance(now_s))
            if watch.advanced_s == now_s:
                worked = True
                if self.clock.steady_s() - now_s > _BUDGET_S:
                    break
        return worked

    def _until_next_slice_s(self) -> float:
        ahead_us = [-us for watch in self.watches.values() if (us := watch.overdue_us or 0) < 0]
        if not ahead_us:
            return _IDLE_S
        left_s = min(ahead_us) / SECOND_US - (self.clock.steady_s() - self._ran_s)
        return min(max(left_s, 0), _IDLE_S)

    def _note(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            self.alerts[alert.event] += 1
            when = format_time(alert.time_us) + (", late" if alert.late else "")
            log.info("%s/%s: %s %s (%s).", alert.site, alert.asset, alert.alarm, alert.event, when)


def _is_overdue(watch: Watch, most_slices: float = math.inf) -> bool:
    overdue_us = watch.overdue_us
    return overdue_us is not None and 0 <= overdue_us < most_slices * watch.asset.slice_us


def _can_gather(watch: Watch, now_s: float) -> bool:
    """Whether slices are falling due faster than in real time, so that some can share a step.

    A step costs several times as much as a slice. A live asset, due once a slice, never waits.
    """
    patience_s = min(_GATHER_S, watch.asset.slice_s / 2)
    recent = watch.advanced_s is not None and now_s - watch.advanced_s < patience_s
    return recent and not watch.driver.unsettled and _is_overdue(watch, _GATHERED_SLICES)
