"""The chores between slices: trends, retention, and alarms that no twin can raise or clear."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from nuitwin.config import AssetConfig, Config
from nuitwin.runtime.live.clock import ServerClock
from nuitwin.runtime.live.reconcile import UNHEARD
from nuitwin.runtime.live.watch import Watch
from nuitwin.store import Key, Store
from nuitwin.store.retention import Retention
from nuitwin.times import SECOND_US, format_duration
from nuitwin.twin.alarms import alert_id
from nuitwin.twin.results import AlarmState, Alert, Event

_DAY_US = 86_400 * SECOND_US
_ROUND_S = 1.0
_PRUNE_EVERY_US = 600 * SECOND_US  # On the asset's clock.


class Upkeep:
    def __init__(
        self, config: Config, store: Store, watches: Mapping[Key, Watch], clock: ServerClock
    ) -> None:
        self._config, self._store, self._watches, self._clock = config, store, watches, clock
        settings = config.service
        self._keep = Retention(
            history_us=round(settings.retention_days * _DAY_US),
            alerts_us=round(settings.alert_retention_days * _DAY_US),
            late_us=round(settings.late_window_h * _DAY_US / 24),
        )
        self._began_s = self._due_s = clock.steady_s()
        self._round: Iterator[list[Alert]] | None = None
        self._pruned_us: dict[Key, int] = {}
        self._leads_us: dict[Key, int] = {}
        self._retired = False
        self.unheard: set[Key] = set()  # The assets that have never reported, and are overdue.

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
            self._store.prune(key, self._keep)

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
            yield self._clear_removed_assets()
            self._retired = True
        if announced := self._raise_unheard():
            yield announced
        self.note_clocks()
        for key, watch in self._watches.items():
            closed_us = watch.driver.closed_us or 0
            if closed_us >= self._pruned_us.get(key, 0) + _PRUNE_EVERY_US:
                while self._store.prune(key, self._keep):
                    yield []
                self._pruned_us[key] = closed_us
                yield []
        for _ in range(100):  # Then the other chores have their turn again.
            if not self._store.roll_up():
                return
            yield []

    def _raise_unheard(self) -> list[Alert]:
        patience_s = self._config.service.unheard_s
        if self._clock.steady_s() - self._began_s < patience_s:
            return []
        silent = {key for key, watch in self._watches.items() if watch.clock.time_us is None}
        outbox, now_us = self._store.outbox, self._clock.now_us()
        alerts = [
            _never_heard(self._watches[key].asset, now_us, patience_s)
            for key in sorted(silent - self.unheard)
            if not outbox.standing(self._store.number(key))
        ]
        announced = outbox.announce(alerts, current=False) if alerts else []
        self.unheard = silent
        return announced

    def _clear_removed_assets(self) -> list[Alert]:
        now_us = self._clock.now_us()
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
            for alert in self._store.outbox.standing()
            if (alert.site, alert.asset) not in self._watches
        ]
        return self._store.outbox.announce(clears, current=False)


def _never_heard(asset: AssetConfig, now_us: int, waited_s: float) -> Alert:
    return Alert(
        id=alert_id(asset, UNHEARD, Event.RAISED, now_us),
        event=Event.RAISED,
        alarm=UNHEARD,
        priority="medium",
        site=asset.site,
        asset=asset.id,
        time_us=now_us,
        probability=1.0,
        state=AlarmState.UNACKNOWLEDGED,
        message=f"No reading has ever come from this asset, after {format_duration(waited_s)}.",
        response="Check its gateway, its topics and the list of rejected messages.",
        evidence=(),
        causes=(),
        barriers=(),
    )
