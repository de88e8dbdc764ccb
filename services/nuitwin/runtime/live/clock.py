"""What time it is: for the server, and for each asset by its own readings."""

import time
from collections.abc import Sequence
from statistics import median_low

from nuitwin.readings import Reading
from nuitwin.times import SECOND_US

_SLACK_US = SECOND_US // 4  # Any one sensor may be this far ahead of the server, and be believed.
_RECENT_US = 60 * SECOND_US
_LONGEST_HOLD_US = 10 * SECOND_US  # The most that one reading can hold the clock back.
_LIVE_US = 300 * SECOND_US  # A clock this near the server's is live, not a recording.
_RESUME_US = 30 * SECOND_US  # After a restart, how long a live clock waits for a backlog.


class ServerClock:
    """The time of day, except that it carries on through a step back of the system's clock."""

    def __init__(self) -> None:
        self._origin_ns = time.time_ns() - time.monotonic_ns()

    def now_us(self) -> int:
        return max(time.time_ns(), self._origin_ns + time.monotonic_ns()) // 1000

    def steady_s(self) -> float:
        """Return a time that never steps, for measuring intervals."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class AssetClock:
    """It follows an asset's newest reading, and runs on by itself while there is none.

    So live data, a skewed gateway, a recording and a fast simulation all close their slices as
    they come, and silence is still noticed. It passes the server's clock only as far as most of
    the sensors that are reporting agree.
    """

    def __init__(self, sensors: int, max_ahead_us: int, grace_us: int = 0) -> None:
        # A reading this far behind has only waited in a queue, and does not set the clock back.
        self._jitter_us = min(_SLACK_US, grace_us // 4)
        self.time_us: int | None = None
        self.newest_us: int | None = None  # The latest reading that it has believed.
        self._quorum, self._max_ahead_us = min(2, sensors), max_ahead_us
        self._heard: dict[str, tuple[int, int]] = {}  # Each sensor's last stamp and its receipt.
        self._coasted_us = 0
        self._lead_us: int | None = None

    def resume(self, closed_us: int | None, newest_us: int | None, lead_us: int | None) -> None:
        """Carry on from before a restart, and not from now: the broker may hold what came since."""
        self.time_us = max(filter(None, (closed_us, newest_us)), default=None)
        self.newest_us = newest_us
        self._lead_us = lead_us if lead_us is not None and abs(lead_us) < _LIVE_US else None

    def lead_us(self, now_us: int) -> int | None:
        """Return how far it is ahead of the server, or was if it has yet to catch up."""
        if self._lead_us is not None or self.time_us is None:
            return self._lead_us
        return self.time_us - now_us

    def admit(
        self, readings: Sequence[Reading], now_us: int
    ) -> tuple[Sequence[Reading], list[Reading]]:
        """Follow some readings. Return those to keep, and those that lie too far in the future."""
        newest_us = max([reading.time_us for reading in readings])
        if newest_us <= now_us + _SLACK_US:
            self._heard.update({r.sensor: (r.time_us, now_us) for r in readings})
            self._follow(newest_us)
            return readings, []

        kept, refused = [], []
        horizon_us = max(now_us, self.time_us or 0)
        for reading in readings:
            if reading.time_us > horizon_us + self._max_ahead_us:
                horizon_us = max(horizon_us, self._agreed_us(now_us))
            if reading.time_us > horizon_us + self._max_ahead_us:
                refused.append(reading)
            else:
                kept.append(reading)
                self._heard[reading.sensor] = reading.time_us, now_us
        times, agreed_us = [reading.time_us for reading in kept], self._agreed_us(now_us)
        if times and (agreed_us > now_us or self.time_us is None):
            self._follow(min(max(times), max(agreed_us, now_us)))
        elif past := [time_us for time_us in times if time_us <= now_us + _SLACK_US]:
            self._follow(max(past))
        return kept, refused

    def run(self, elapsed_us: int, now_us: int) -> None:
        if self.time_us is None:
            return
        self.time_us += elapsed_us
        self._coasted_us += elapsed_us
        if self._lead_us is not None and self._coasted_us > _RESUME_US:
            self.time_us, self._lead_us = max(self.time_us, now_us + self._lead_us), None

    def _follow(self, time_us: int) -> None:
        """Go to a newer reading. If that is behind the clock, wait for the data to catch up."""
        if self.newest_us is not None and time_us <= self.newest_us:
            return
        held_us = (self.time_us or 0) - min(self._coasted_us, _LONGEST_HOLD_US)
        kept_us = min(self.time_us or 0, time_us + self._jitter_us)
        self.time_us, self.newest_us = max(time_us, held_us, kept_us), time_us
        self._coasted_us, self._lead_us = 0, None

    def _agreed_us(self, now_us: int) -> int:
        """Return the time that at least half of the reporting sensors have reached, or else 0."""
        times = [
            time_us + now_us - received_us
            for time_us, received_us in self._heard.values()
            if now_us - received_us < _RECENT_US
        ]
        return median_low(times) if len(times) >= self._quorum else 0
