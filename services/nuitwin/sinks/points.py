"""Slices, readings and alerts in InfluxDB's line protocol. A field's type never varies."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache

from nuitwin.readings import Readings
from nuitwin.store import History, Key
from nuitwin.twin.results import Alert


def risk_lines(key: Key, history: History) -> Iterator[str]:
    head, names = f"risk,{_tags(key)} run={history.run}i", [_name(n) for n in history.outputs]
    for time_us, row in zip(history.time_us.tolist(), history.risk.tolist(), strict=True):
        fields = "".join(
            [f",{n}={p!r}" for n, p in zip(names, row, strict=True) if math.isfinite(p)]
        )
        yield f"{head}{fields} {time_us}000"


def reading_lines(key: Key, readings: Readings) -> list[str]:
    heads = _reading_heads(key, readings.names)
    columns = (readings.sensor, readings.time_us, readings.value, readings.quality)
    return [
        f"{heads[sensor]}{quality}i,value={value!r} {time_us}000"
        if math.isfinite(value)
        else f"{heads[sensor]}{quality}i {time_us}000"
        for sensor, time_us, value, quality in zip(*(c.tolist() for c in columns), strict=True)
    ]


def alert_line(alert: Alert) -> str:
    return (
        f"alert,alarm={_name(alert.alarm)},{_tags((alert.site, alert.asset))},event={alert.event}"
        f" id={_text(alert.id)},priority={_text(alert.priority)},message={_text(alert.message)}"
        f",probability={float(alert.probability)!r},late={alert.late} {alert.time_us}000"
    )


@lru_cache(maxsize=4096)
def _reading_heads(key: Key, sensors: tuple[str, ...]) -> list[str]:
    return [f"reading,{_tags(key)},sensor={_name(sensor)} quality=" for sensor in sensors]


def _tags(key: Key) -> str:
    return f"asset={_name(key[1])},site={_name(key[0])}"


@lru_cache(maxsize=4096)
def _name(name: str) -> str:
    """Escape a tag value or field key. Servers disagree on backslashes, so one is written %5C."""
    return re.sub(r"([,= ])", r"\\\1", name.replace("\\", "%5C").replace('"', "%22"))


def _text(text: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", " ".join(text.split())) + '"'
