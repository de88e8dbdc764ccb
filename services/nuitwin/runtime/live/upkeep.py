"""The chores between slices: trends, retention, and alarms that no twin can raise or clear."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import replace

from nuitwin.config import Config
from nuitwin.config.service import ServiceConfig
from nuitwin.runtime.live.clock import ServerClock
from nuitwin.runtime.live.watch import Watch
from nuitwin.store import Key, Store
from nuitwin.store.retention import Retention
from nuitwin.times import SECOND_US
from nuitwin.twin.results import AlarmState, Alert, Event

_DAY_US = 86_400 * SECOND_US
_ROUND_S, _ROLLS_A_ROUND = 1.0, 100
_PRUNE_EVERY_US = 600 * SECOND_US  # On the asset's clock.


class Tidying:
    """Retention and the trends' buckets, which any writer of a store must keep up."""

    def __init__(self, store: Store, settings: ServiceConfig) -> None:
        self._store = store
        self._pruned_us: dict[Key, int] = {}
        self.keep = Retention(
            history_us=round(settings.retention_days * _DAY_US),
            alerts_us=round(settings.alert_retention_days * _DAY_US),
            late_us=round(settings.late_window_h * _DAY_US / 24),
        )

    def steps(self, closed_us: Mapping[Key, int]) -> Iterator[None]:
        """Do one round, given each asset's last slice, and yield after each short step."""
        for key, time_us in closed_us.items():
            if time_us >= self._pruned_us.get(key, 0) + _PRUNE_EVERY_US:
                while self._store.prune(key, self.keep):
                    yield
                self._pruned_us[key] = time_us
                yield
        for _ in range(_ROLLS_A_ROUND):
            if not self._store.roll_up():
                return
            yield


class Upkeep:
    def __init__(
        self, config: Config, store: Store, watches: Mapping[Key, Watch], clock: ServerClock
    ) -> None:
        self._store, self._watches, self._clock = store, watches, clock
        self._tidying = Tidying(store, config.service)
        self._began_s = self._due_s = clock.steady_s()
        self._round: Iterator[list[Alert]] | None = None
        self._leads_us: dict[Key, int] = {}
        self._retired = False

    @property
    def busy(self) -> bool:
        return self._round is not None

    def step(self) -> list[Alert]:
        """Do one short chore, if any is due, and return what it announced."""
        chores, self._round = self._round, None  # A round that fails is not taken up again.
        if chores is None:
            if self._clock.steady_s() < self._due_s:
                return []
            chores = self._chores()
        self._due_s = self._clock.steady_s() + _ROUND_S
        announced = next(chores, None)
        self._round = None if announced is None else chores
        return announced or []

    def make_room(self) -> None:
        """Apply retention now: the disk may be full of what a shorter setting would remove."""
        for key in self._watches:
            self._store.prune(key, self._tidying.keep)

    def note_clocks(self) -> None:
        """Keep how far each asset's clock is from the server's, for after a restart."""
        now_us = self._clock.now_us()
        for key, watch in self._watches.items():
            lead_us, noted_us = watch.clock.lead_us(now_us), self._leads_us.get(key)
            if lead_us is not None and (noted_us is None or abs(lead_us - noted_us) > SECOND_US):
                self._store.note_lead(key, lead_us)
                self._leads_us[key] = lead_us

    def _chores(self) -> Iterator[list[Alert]]:
        if not self._retired:
            yield clear_removed_assets(self._store, self._watches, self._clock.now_us())
            self._retired = True
        now_us, waited_s = self._clock.now_us(), self._clock.steady_s() - self._began_s
        for watch in self._watches.values():
            if announced := watch.raise_unheard(now_us, waited_s):
                yield announced
        self.note_clocks()
        closed_us = {key: watch.driver.closed_us or 0 for key, watch in self._watches.items()}
        for _ in self._tidying.steps(closed_us):
            yield []


def clear_removed_assets(store: Store, kept: Container[Key], now_us: int) -> list[Alert]:
    """End the alarms of assets that are no longer configured, since nothing else will."""
    clears = [
        replace(
            alert,
            id=f"{alert.id}-removed",
            event=Event.CLEARED,
            time_us=max(now_us, alert.time_us + 1),
            state=AlarmState.NORMAL,
            message="This asset has been removed from the config, and is no longer watched.",
            evidence=(),
            causes=(),
            barriers=(),
        )
        for alert in store.outbox.standing()
        if (alert.site, alert.asset) not in kept
    ]
    return store.outbox.announce(clears, current=False)
