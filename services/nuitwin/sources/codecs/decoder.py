"""One message in, checked readings out."""

import json
import logging
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from nuitwin.config import Config
from nuitwin.config.mqtt import Route
from nuitwin.errors import InputError
from nuitwin.readings import Quality, Reading
from nuitwin.sources.codecs.lorawan import read_chirpstack, read_things_stack
from nuitwin.sources.codecs.plain import read_mapped, read_number, read_own
from nuitwin.sources.codecs.routing import Routing, Target
from nuitwin.sources.codecs.samples import (
    MAX_NAME,
    MAX_SAMPLES,
    MessageError,
    Micros,
    Sample,
    read_quality,
    read_time,
    read_value,
    show,
)
from nuitwin.sources.codecs.senml import read_senml
from nuitwin.sources.codecs.sparkplug import Sparkplug
from nuitwin.sources.units import Conversion, converter
from nuitwin.times import SECOND_US, format_duration

log = logging.getLogger(__name__)

MAX_REASONS = 20
EARLIEST_US = 946_684_800 * SECOND_US  # The year 2000. An unset clock starts in 1970 or 1980.

_STATE_VERSION = 1
_CODECS: dict[str, Callable[[bytes, Route], Iterator[Sample]]] = {
    "nuitwin": read_own,
    "number": read_number,
    "json": read_mapped,
    "senml": read_senml,
    "chirpstack": read_chirpstack,
    "things_stack": read_things_stack,
}
_UNCHANGED = Conversion()


class Decoded(NamedTuple):
    readings: list[Reading]
    rejected: list[str]  # A sentence for each value, or whole message, that was refused.
    publish: list[tuple[str, bytes]]  # Requests for a Sparkplug rebirth.


class Decoder:
    """Reads messages by the config's routes. ``saved`` is what ``save`` last returned."""

    def __init__(self, config: Config, saved: bytes | None = None) -> None:
        mqtt = config.mqtt
        self._routing = Routing(mqtt.routes, mqtt.own_topics, config.assets)
        self._max_bytes = mqtt.max_payload_bytes
        self._max_ahead_us = round(mqtt.max_ahead_s * SECOND_US)
        state = json.loads(saved) if saved else {}
        # Births can be asked for again, so those saved by a later release are only dropped.
        births = state["sparkplug"] if state.get("version") == _STATE_VERSION else {}
        self._sparkplug = Sparkplug(self._max_bytes, births)
        remember = lru_cache(maxsize=10_000 + 2 * sum(len(a.sensors) for a in config.assets))
        self._route, self._target = remember(self._routing.route), remember(self._find_target)
        self.topics = self._routing.filters

    @property
    def changed(self) -> bool:
        """Whether there is something new to ``save`` before the messages are acknowledged."""
        return self._sparkplug.changed

    def save(self) -> bytes:
        return json.dumps({"version": _STATE_VERSION, "sparkplug": self._sparkplug.save()}).encode()

    def decode(
        self, topic: str, payload: bytes, received_us: int, retained: bool = False
    ) -> Decoded:
        """Return a message's readings in their sensors' units, and why any were refused."""
        decoded = Decoded([], [], [])
        try:
            self._decode(topic, payload, received_us, retained, decoded)
        except MessageError as error:
            decoded.rejected.append(str(error))
        except Exception:  # The broker would send it again for ever, and stop every other reading.
            log.exception("A message on %s could not be decoded.", show(topic))
            return Decoded([], [f"{show(topic)}: a fault in nuitwin. Please report it."], [])
        if reasons := decoded.rejected:
            if len(reasons) > MAX_REASONS:
                reasons[MAX_REASONS:] = [f"and {len(reasons) - MAX_REASONS:,} more values."]
            reasons[:] = [f"{show(topic)[1:-1]}: {reason}" for reason in reasons]
        return decoded

    def _decode(
        self, topic: str, payload: bytes, received_us: int, retained: bool, decoded: Decoded
    ) -> None:
        if len(payload) > self._max_bytes:
            raise MessageError(
                f"over {self._max_bytes:,} bytes. Send less at once, or raise max_payload_bytes."
            )
        if len(topic) > MAX_NAME:
            raise MessageError(f"the topic is over {MAX_NAME} characters. Shorten it.")
        route = self._route(topic)
        if not payload:
            raise MessageError("the message is empty.")
        if route.format == "sparkplug":
            found = self._sparkplug.read(topic, payload, received_us, retained)
        else:
            found = _CODECS[route.format](payload, route)
        samples = list(islice(found, MAX_SAMPLES + 1))
        if len(samples) > MAX_SAMPLES:
            raise MessageError(f"over {MAX_SAMPLES:,} values. Send fewer in each message.")
        if route.format == "sparkplug":
            decoded.rejected.extend(self._sparkplug.unreadable)
            decoded.publish.extend(self._sparkplug.requests if route.rebirth else ())
        self._place(samples, topic, route, received_us, retained, decoded)
        if route.format == "json" and samples and not (decoded.readings or decoded.rejected):
            raise MessageError(
                f"none of its names, such as {show(samples[0].name)}, is among the route's sensors."
            )

    def _place(
        self,
        samples: list[Sample],
        topic: str,
        route: Route,
        received_us: int,
        retained: bool,
        decoded: Decoded,
    ) -> None:
        for sample in samples:
            try:
                if max(len(sample.name or ""), len(sample.device or "")) > 2 * MAX_NAME:
                    raise MessageError(f"a name is over {MAX_NAME} characters. Shorten it.")
                target = self._target(sample.topic or topic, sample.device, sample.name)
                if isinstance(target, str):
                    decoded.rejected.append(target)
                elif target:
                    time_us = self._time(sample.time, route, received_us, retained)
                    decoded.readings.append(_reading(sample, target, time_us))
            except (MessageError, InputError) as error:
                decoded.rejected.append(
                    f"{show(sample.name)}: {error}" if sample.name else str(error)
                )

    def _find_target(self, topic: str, device: str | None, name: str | None) -> Target | str | None:
        """A refusal is returned, not raised, so that it too is remembered."""
        try:
            return self._routing.target(topic, device, name)
        except MessageError as error:
            return str(error)

    def _time(self, time: object, route: Route, received_us: int, retained: bool) -> int:
        if time is None:
            time = Micros(0, from_receipt=True)
        if not isinstance(time, Micros):
            time_us = read_time(time, route.timezone)
        elif not time.from_receipt:
            time_us = time.us
        elif retained:
            raise MessageError("it is retained and has no time, so its age is not known.")
        else:
            time_us = received_us + time.us
        if time_us < EARLIEST_US:
            raise MessageError("its time is before the year 2000. Set the sender's clock.")
        if time_us > received_us + self._max_ahead_us:
            ahead = format_duration(min(time_us - received_us, 10**18) / SECOND_US)
            raise MessageError(f"its time is {ahead} in the future. Check both clocks.")
        return time_us


def _reading(sample: Sample, target: Target, time_us: int) -> Reading:
    if sample.refusal:
        raise MessageError(sample.refusal)
    value, unit = sample.value, sample.unit
    if type(value) is not float:
        value, written_unit = read_value(value)
        unit = written_unit or unit
    if unit is not None and not isinstance(unit, str):
        raise MessageError(f"{show(unit)} is no unit. Send text such as bar.")
    unit = unit or target.unit
    value, quality = (converter(unit, target.config) if unit else _UNCHANGED).one(value)
    if sample.quality is not None:
        stated = read_quality(sample.quality)
        # A bump test may drive a loop to its failure level; that is still only a test.
        if stated in (Quality.TEST, Quality.BAD) or quality == Quality.GOOD:
            quality = stated
    return Reading(target.site, target.asset, target.sensor, time_us, value, quality)
