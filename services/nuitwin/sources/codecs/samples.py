"""What every codec yields, and the reading of the parts that formats share."""

import codecs
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from pydantic_core import from_json

from nuitwin.readings import Quality

MAX_DEPTH = 32
MAX_SAMPLES = 20_000
MAX_NAME = 1000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*((?:[^\W\d_]|[%°]).*)?")
_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_WORDS |= dict.fromkeys(("nan", "null", "inf", "-inf", "infinity", "-infinity"), math.nan)
_QUALITIES = {quality.name.lower(): quality for quality in Quality} | {
    "": Quality.GOOD,
    "ok": Quality.GOOD,
    "stale": Quality.BAD,
    "failure": Quality.BAD,
    "function_check": Quality.TEST,
    "out_of_specification": Quality.UNCERTAIN,
    "maintenance_required": Quality.LOW_BATTERY,
}


class MessageError(ValueError):
    """A message, or one value in it, cannot be used. The text says why."""


class Sample(NamedTuple):
    """One value as its message gave it. Only those that feed a sensor are read any further."""

    name: str | None  # None where the topic or the route names it.
    value: Any
    time: Any  # ISO 8601, an epoch number of any precision, ``Micros``, or None for its receipt.
    unit: Any = None
    quality: Any = None
    device: str | None = None
    topic: str | None = None  # Where it counts as published, if not on its message's topic.
    refusal: str | None = None  # Why it cannot be used, should it feed a sensor.


class Micros(NamedTuple):
    """A time whose format fixes its precision."""

    us: int
    from_receipt: bool = False


def show(value: Any) -> str:
    """Return a sender's text, made short and safe for a log."""
    text = value if isinstance(value, str) else repr(value)
    return f'"{repr(text[:80])[1:-1]}{"..." if len(text) > 80 else ""}"'


def read_json(payload: bytes) -> Any:
    try:
        document = from_json(payload)
    except ValueError as error:
        # Windows tools add a byte-order mark, and C firmware its string's terminator.
        trimmed = payload.removeprefix(codecs.BOM_UTF8).rstrip(b"\0")
        if trimmed != payload and not trimmed.startswith(codecs.BOM_UTF8):
            return read_json(trimmed)
        if "recursion limit" in str(error):
            raise MessageError(f"nested over {MAX_DEPTH} deep. Send flatter JSON.") from None
        raise MessageError(f"not JSON in UTF-8 ({error}). Check the route's format.") from None
    if len(payload) > 2 * MAX_DEPTH and payload.count(b"{") + payload.count(b"[") > MAX_DEPTH:
        level = [document]
        for _ in range(MAX_DEPTH):
            level = [child for node in level for _, child in _children(node)]
        if any(isinstance(node, dict | list) for node in level):
            raise MessageError(f"nested over {MAX_DEPTH} deep. Send flatter JSON.")
    return document


def _children(node: Any) -> Any:
    if isinstance(node, dict):
        return node.items()
    return enumerate(node) if isinstance(node, list) else ()


def records(document: Any) -> list[dict[str, Any]]:
    """Return a message's one object, or its list of them."""
    found = document if isinstance(document, list) else [document]
    for record in found:
        if not isinstance(record, dict):
            raise MessageError(f"{show(record)} is no JSON object. Check the route's format.")
    return found


def leaves(node: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each plain value under its dotted path, such as ``channels.0.value``."""
    for key, child in _children(node):
        if len(path := f"{prefix}{key}") > MAX_NAME:
            raise MessageError(f"a field's path is over {MAX_NAME} characters. Shorten it.")
        if isinstance(child, dict | list):
            yield from leaves(child, f"{path}.")
        else:
            yield path, child


def find(node: Any, path: str) -> Any:
    """Return what lies at a dotted path, or None."""
    if isinstance(node, dict) and path in node:
        return node[path]
    for key, child in _children(node):
        if str(key) == path:
            return child
        if path.startswith(f"{key}."):
            return find(child, path[len(f"{key}.") :])
    return None


def read_value(value: Any) -> tuple[float, str | None]:
    """Return a number, and the unit if it was text such as ``21.5 °C``. Null is NaN."""
    if isinstance(value, int | float):
        return (float(value) if abs(value) < 1e308 else math.nan), None
    if value is None:
        return math.nan, None
    if isinstance(value, str) and len(value) < 200:
        text = value.strip()
        if quantity := _QUANTITY.fullmatch(text):
            return float(quantity[1]), quantity[2]
        if text.lower() in _WORDS:
            return _WORDS[text.lower()], None
    raise MessageError(f"{show(value)} is not a number. Send one like 3.1.")


def read_quality(quality: Any) -> Quality:
    """Read our own words, NE107's, a flag that is true when good, or an OPC quality byte."""
    if isinstance(quality, Quality):
        return quality
    if isinstance(quality, str):
        known = _QUALITIES.get(quality.strip().lower().replace(" ", "_").replace("-", "_"))
        if known is not None:
            return known
    elif isinstance(quality, bool):
        return Quality.GOOD if quality else Quality.BAD
    elif isinstance(quality, int) and quality >= 0:
        if 192 <= quality <= 255:
            return Quality.GOOD
        return Quality.UNCERTAIN if 64 <= quality <= 127 else Quality.BAD
    words = ", ".join(known.name.lower() for known in Quality)
    raise MessageError(f"{show(quality)} is no quality. Send one of {words}.")


def read_time(time: Any, zone: str | None = None) -> int:
    """Return the instant of ISO 8601 text, or of seconds, ms, µs or ns since 1970."""
    if isinstance(time, str) and len(time) < 64:
        return _read_text_time(time, zone)
    if isinstance(time, int | float) and not isinstance(time, bool) and abs(time) < 1e20:
        # From 1973 to 5138 the four precisions do not overlap.
        for below, per_unit_us in ((1e11, 1_000_000), (1e14, 1000), (1e17, 1)):
            if time < below:
                return round(time * per_unit_us)
        return int(time) // 1000
    raise MessageError(f"{show(time)} is not a time. Send ISO 8601, or a count from 1970.")


@lru_cache(maxsize=256)  # An asset's sensors tend to report at the same instant.
def _read_text_time(text: str, zone: str | None) -> int:
    text = text.strip()
    if re.fullmatch(_NUMBER, text):
        return read_time(int(text) if text.isdigit() else float(text))
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise MessageError(f"{show(text)} is not a time. Send 2026-03-01T12:00:00Z.") from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(zone) if zone else UTC)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise MessageError(f"{show(text)} is in a change of clocks. Send UTC or an offset.")
    return (moment - _EPOCH) // _MICROSECOND
