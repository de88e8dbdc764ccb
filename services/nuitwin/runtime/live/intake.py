"""From the broker to the journal. Nothing is acknowledged before it is safely on disk."""

import logging
import math
import secrets
import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from nuitwin.config import AssetConfig, Config
from nuitwin.readings import Reading
from nuitwin.runtime.live.clock import ServerClock
from nuitwin.runtime.live.driver import Tally
from nuitwin.runtime.live.watch import Watch
from nuitwin.sources.codecs import Decoder
from nuitwin.sources.mqtt import Message
from nuitwin.store import Key, Store
from nuitwin.store.reader import Rejected
from nuitwin.times import SECOND_US, format_duration, format_time

DECODER_NOTE = "decoder"

# A broker stops after 20 unacknowledged messages by default, so fewer means that none is waiting.
_TRICKLE, _LINGER_S = 20, 0.02
_BURST_S = 0.25  # Of the message-rate limit.
_LOG_EVERY_S = 60

log = logging.getLogger(__name__)


def client_id_of(store: Store) -> str:
    """The broker queues for the state folder, so two twins on one broker never clash."""
    if (known := store.noted("client_id")) is None:
        store.note("client_id", known := f"nuitwin-{secrets.token_hex(6)}".encode())
    return known.decode()


def decoder_for(config: Config, saved: bytes | None = None) -> Decoder:
    """Return a decoder that leaves it to each asset's clock to judge what lies in the future."""
    mqtt = config.mqtt.model_copy(update={"max_ahead_s": 1e12})
    return Decoder(config.model_copy(update={"mqtt": mqtt}), saved)


class Source(Protocol):
    def poll(self, timeout_s: float) -> list[Message]: ...

    def acknowledge(self) -> None: ...

    def publish(self, topic: str, payload: bytes) -> object: ...


@dataclass
class _Batch:
    messages: int
    readings: dict[Key, list[Reading]] = field(default_factory=lambda: defaultdict(list))
    rejected: list[Rejected] = field(default_factory=list)
    replies: list[tuple[str, bytes]] = field(default_factory=list)
    decoder_state: bytes | None = None


class Intake:
    def __init__(
        self,
        config: Config,
        source: Source,
        decoder: Decoder,
        store: Store,
        watches: Mapping[Key, Watch],
        clock: ServerClock,
    ) -> None:
        self._source, self._decoder, self._store = source, decoder, store
        self._watches, self._clock = watches, clock
        self._assets = {key: watch.asset for key, watch in watches.items()}
        self._rate_per_s = config.service.max_messages_per_s
        self._allowance, self._allowed_s = 0.0, clock.steady_s() - _BURST_S
        self._held: list[Message] = []  # Read from the broker, and waiting for the rate limit.
        self._batch: _Batch | None = None  # Decoded, and not yet in the journal.
        self._trickling = False
        self._logged_s: dict[str, float] = {}  # When each kind of warning was last given.
        self.messages = self.rejected = 0
        self.readings: Counter[str] = Counter()  # By the fields of ``Tally``.
        self.limited_s: float | None = None  # When the rate limit last held messages back.

    def wait(self, timeout_s: float) -> None:
        """Return when there are messages to take, or the time is up."""
        if self._batch is not None:
            return
        if self._held or self._trickling:  # One flush to disk then serves many messages.
            self._clock.sleep(linger_s := min(timeout_s, _LINGER_S))
            timeout_s -= linger_s
        if not self._held:
            self._held = self._source.poll(timeout_s)
            self._trickling = 0 < len(self._held) < _TRICKLE

    def take(self) -> None:
        """Journal what has come. After ``StoreError``, the next call tries the same again."""
        if self._batch is None:
            if not (messages := self._within_the_limit()):
                return
            self._batch = self._decode(messages)
        batch, now_s = self._batch, self._clock.steady_s()
        with self._store.transaction(durable=True):
            tallies = {k: self._watches[k].take(r, now_s) for k, r in batch.readings.items() if r}
            if batch.rejected:
                self._store.reject(batch.rejected)
            if batch.decoder_state is not None:
                self._store.note(DECODER_NOTE, batch.decoder_state)
        self._batch = None
        if not self._held:
            self._source.acknowledge()  # Only now: the broker forgets what is acknowledged.
        for topic, payload in batch.replies:
            self._source.publish(topic, payload)
        self.messages += batch.messages
        if tallies:
            self._count(tallies, now_s)
        if batch.rejected:
            self._report(batch.rejected, now_s)

    def _within_the_limit(self) -> list[Message]:
        now_s, rate = self._clock.steady_s(), self._rate_per_s
        earned = self._allowance + (now_s - self._allowed_s) * rate
        self._allowance, self._allowed_s = min(earned, max(1, _BURST_S * rate)), now_s
        count = min(len(self._held), int(self._allowance))
        messages, self._held = self._held[:count], self._held[count:]
        self._allowance -= count
        if self._held:
            self.limited_s = now_s
        return messages

    def _decode(self, messages: list[Message]) -> _Batch:
        batch, decode, now_us = _Batch(len(messages)), self._decoder.decode, self._clock.now_us()
        step_us = now_us - time.time_ns() // 1000  # Nothing, unless the system's clock went back.
        step_us = step_us if step_us > SECOND_US else 0
        for topic, payload, retained, received_us in messages:
            received_us = min(received_us + step_us, now_us)
            readings, reasons, replies = decode(topic, payload, received_us, retained)
            if retained:
                readings = [
                    r for r in readings if is_recent(self._assets[r[:2]], r, now_us, reasons)
                ]
            for reading in readings:
                batch.readings[reading[:2]].append(reading)
            if reasons:
                batch.rejected.append(Rejected(received_us, topic, payload, " ".join(reasons)))
            if replies:
                batch.replies += replies
        for key, readings in batch.readings.items():
            kept, refused = self._watches[key].clock.admit(readings, now_us)
            if refused:
                batch.readings[key] = list(kept)
                batch.rejected += [from_the_future(reading, now_us) for reading in refused]
        if self._decoder.changed:
            batch.decoder_state = self._decoder.save()
        return batch

    def _count(self, tallies: Mapping[Key, Tally], now_s: float) -> None:
        total = Tally(*map(sum, zip(*tallies.values(), strict=True)))
        self.readings.update(total._asdict())
        if total.too_late and self._may_log("too_late", now_s):
            watch = next(self._watches[key] for key, tally in tallies.items() if tally.too_late)
            log.warning(
                "Readings of %s are too old to count (%d so far): its clock has reached %s. Check"
                " the sender's clock, raise service.late_window_h, or use a new --state.",
                watch.name,
                self.readings["too_late"],
                format_time(watch.driver.closed_us or 0),
            )

    def _may_log(self, kind: str, now_s: float) -> bool:
        if due := now_s - self._logged_s.get(kind, -math.inf) >= _LOG_EVERY_S:
            self._logged_s[kind] = now_s
        return due

    def _report(self, rejected: list[Rejected], now_s: float) -> None:
        self.rejected += len(rejected)
        if self._may_log("rejected", now_s):
            log.warning(
                "Skipped a message (%d so far; `nuitwin export --rejected` lists them). %.400s",
                self.rejected,
                rejected[0].reason,
            )


def is_recent(asset: AssetConfig, reading: Reading, now_us: int, reasons: list[str]) -> bool:
    """A broker can retain a message for years, and an old one must not set the clock."""
    age_s = (now_us - reading.time_us) / SECOND_US
    if age_s <= asset.sensors[reading.sensor].silent_after_s:
        return True
    name = "/".join(reading[:3])
    reasons.append(f"{name}: a retained message, {format_duration(age_s)} old, is not fresh.")
    return False


def from_the_future(reading: Reading, now_us: int) -> Rejected:
    name = "/".join(reading[:3])
    ahead = format_duration((reading.time_us - now_us) / SECOND_US)
    try:
        stamp = format_time(reading.time_us)
    except OverflowError:
        stamp = f"{reading.time_us} microseconds after 1970"
    reason = f"{name}: its time is {ahead} in the future. Check both clocks."
    return Rejected(now_us, name, f"{reading.value} at {stamp}".encode(), reason)
