"""Whether the fleet is doing its job, as far as a console can tell from the results."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from nuitwin.config import Config
from nuitwin.runtime.fleet.kafka import partition_of
from nuitwin.runtime.fleet.mirror import Mirror, Pulse
from nuitwin.runtime.fleet.remote import RemoteAsset
from nuitwin.sinks.dispatch import Sinks
from nuitwin.store import Key
from nuitwin.times import SECOND_US, format_duration
from nuitwin.web.backend import ServiceHealth

_MOST_PROBLEMS = 10
_LOSSES = {
    "lost": "{:,} results were deleted by Kafka before they were read. Raise its retention.",
    "unreadable": "{:,} results could not be read. Let only the fleet write to its topics.",
    "misfits": "{:,} slices or readings did not fit this console's config, and were left out.",
}


class Health:
    """It takes no lock, so it still answers when the console is stuck holding one."""

    def __init__(self, config: Config, mirror: Mirror, assets: Mapping[Key, RemoteAsset]) -> None:
        self._stale_s, self._mirror, self._assets = config.web.stale_s, mirror, assets
        self.partitions = sorted({partition_of(key, config.fleet.partitions) for key in assets})
        self.sinks: Sinks | None = None
        self.problem: str | None = None  # Why the store cannot be written.

    def report(self) -> ServiceHealth:
        failures = list(self._failures())
        problems = [*failures, *self._warnings()]
        if (more := len(problems) - _MOST_PROBLEMS) > 0:
            problems[_MOST_PROBLEMS:] = [f"And {more} more."]
        workers, bridges = self._recent(self._mirror.workers), self._recent(self._mirror.bridges)
        said = [asset.said for asset in self._assets.values()]
        details = {
            "assets": len(said),
            "assets_reporting": sum(asset.closed_us > 0 for asset in self._assets.values()),
            "assets_correcting": sum(each.get("correcting", False) for each in said),
            "workers": {str(number): fields["name"] for number, fields in sorted(workers.items())},
            "bridges": sorted(bridges),
            "broker_connected": any(not fields["problem"] for fields in bridges.values()),
            "messages_rejected": self._mirror.counts["rejected"],
            "lag_s": max(self._lags_s().values(), default=0.0),
        }
        return ServiceHealth(not failures, tuple(problems), details)

    def pulse(self) -> dict[str, Any] | None:
        """Return what a heartbeat says, or None while the fleet is not working."""
        health = self.report()
        return {"problems": list(health.problems), **health.details} if health.ok else None

    def _recent(self, pulses: Mapping[Any, Pulse]) -> dict[Any, dict[str, Any]]:
        since_s = time.monotonic() - self._stale_s
        return {key: pulse.fields for key, pulse in list(pulses.items()) if pulse.heard_s > since_s}

    def _lags_s(self) -> dict[int, float]:
        """How long ago the inputs behind each partition's latest results were written."""
        now_us, workers = time.time_ns() // 1000, self._mirror.workers
        return {
            number: max(0, now_us - workers[number].fields["input_us"]) / SECOND_US
            for number in self.partitions
            if number in workers
        }

    def _failures(self) -> Iterator[str]:
        if self.problem:
            yield self.problem
        elif idle := sorted(set(self.partitions) - self._recent(self._mirror.workers).keys()):
            listed = ", ".join(map(str, idle[:20]))
            yield f"No worker is reporting on partitions {listed}. Check the workers and Kafka."
        yield from (fault for a in self._assets.values() if (fault := a.said.get("fault")))

    def _warnings(self) -> Iterator[str]:
        if not (bridges := self._recent(self._mirror.bridges)):
            yield "No bridge is reporting, so no reading can arrive. Check the bridges."
        yield from (f"{name}: {f['problem']}" for name, f in bridges.items() if f["problem"])
        yield from self.sinks.problems if self.sinks else ()
        counts, working = self._mirror.counts, self._recent(self._mirror.workers)
        yield from (text.format(counts[loss]) for loss, text in _LOSSES.items() if counts[loss])
        for number, lag_s in self._lags_s().items():
            if lag_s > self._stale_s and number in working:
                yield f"The results of partition {number} are {format_duration(lag_s)} behind."
        for asset in self._assets.values():
            if asset.differs:
                yield f"The worker has another config for {asset.name}. Give all the same one."
            elif (lag_s := asset.said.get("lag_s", 0)) > self._stale_s:
                yield f"{asset.name} is catching up on {format_duration(lag_s)} of slices."
