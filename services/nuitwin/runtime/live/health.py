"""Whether the service is doing its job, judged by its progress and not by its being alive."""

from collections.abc import Iterator
from typing import Any

from nuitwin.config import Config
from nuitwin.runtime.live.loop import Loop
from nuitwin.runtime.live.watch import Watch
from nuitwin.sinks.dispatch import Sinks
from nuitwin.sources.mqtt import MqttSource
from nuitwin.times import SECOND_US, format_duration
from nuitwin.web.backend import ServiceHealth

_MOST_PROBLEMS = 10


class Health:
    """It takes no lock, so it still answers when the loop is stuck holding one."""

    def __init__(self, config: Config, loop: Loop, source: MqttSource) -> None:
        self._stale_s, self._limit = config.web.stale_s, config.service.max_messages_per_s
        self._loop, self._source = loop, source
        self.sinks: Sinks | None = None

    def report(self) -> ServiceHealth:
        failures = list(self._failures())
        problems = [*failures, *self._warnings()]
        if (more := len(problems) - _MOST_PROBLEMS) > 0:
            problems[_MOST_PROBLEMS:] = [f"And {more} more."]
        intake, watches = self._loop.intake, self._loop.watches.values()
        details = {
            "assets": len(watches),
            "assets_reporting": sum(w.driver.closed_us is not None for w in watches),
            "assets_correcting": sum(w.driver.unsettled for w in watches),
            "broker_connected": self._source.connected,
            "messages": intake.messages,
            "messages_rejected": intake.rejected,
            "lag_s": max((w.lag_s for w in watches), default=0.0),
        }
        return ServiceHealth(not failures, tuple(problems), details)

    def pulse(self) -> dict[str, Any] | None:
        """Return what a heartbeat says, or None while the twin is not working."""
        health = self.report()
        return {"problems": list(health.problems), **health.details} if health.ok else None

    def _failures(self) -> Iterator[str]:
        loop, now_s = self._loop, self._loop.clock.steady_s()
        if loop.problem:
            yield loop.problem
        elif (idle_s := now_s - loop.turned_s) > self._stale_s:
            yield f"No slice has closed for {format_duration(idle_s)}. Restart the service."
        for watch in loop.watches.values():
            if watch.fault:
                yield watch.fault
            elif self._is_behind(watch) and now_s - (watch.advanced_s or now_s) > self._stale_s:
                yield f"The slices of {watch.name} have stopped advancing."

    def _warnings(self) -> Iterator[str]:
        loop, now_s = self._loop, self._loop.clock.steady_s()
        if problem := self._source.problem:
            yield problem
        yield from self.sinks.problems if self.sinks else ()
        if loop.intake.limited_s is not None and now_s - loop.intake.limited_s < self._stale_s:
            yield f"Over {self._limit:,g} messages a second are coming, so some wait at the broker."
        for watch in loop.watches.values():
            if self._is_behind(watch):
                yield f"{watch.name} is catching up on {format_duration(watch.lag_s)} of slices."
            elif watch.unheard:
                yield f"No reading has ever come from {watch.name}."
            elif (lead_s := watch.lead_us() / SECOND_US) > 60:
                ahead = format_duration(lead_s)
                yield f"The readings of {watch.name} are {ahead} ahead of this server's clock."

    def _is_behind(self, watch: Watch) -> bool:
        return watch.lag_s > self._stale_s
