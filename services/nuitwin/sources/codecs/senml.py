"""Sensor Measurement Lists in JSON (RFC 8428)."""

from collections.abc import Iterator
from typing import Any

from nuitwin.config.mqtt import Route
from nuitwin.sources.codecs.samples import (
    MAX_NAME,
    MessageError,
    Micros,
    Sample,
    read_json,
    records,
    show,
)

_VERSION = 10
_SECONDARY_UNITS = 16  # The one feature bit of RFC 9100, which allows units such as ppm.
_RELATIVE_BELOW_S = 2**28
_UNCLEAR = '"%" in SenML is a ratio, yet is often sent for a percentage. Send "/" or "/100".'
_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("bn", "bu", "n", "u", "vs", "vd"), (str,)),
    **dict.fromkeys(("bt", "bv", "bs", "t", "v", "s", "ut"), (int, float)),
    "vb": (bool,),
    "bver": (int,),
}


def read_senml(payload: bytes, _route: Route) -> Iterator[Sample]:
    base: dict[str, Any] = {"bn": "", "bt": 0, "bu": None, "bv": 0}
    for record in records(read_json(payload)):
        _check(record)
        base.update((label, record[label]) for label in base if label in record)
        if "v" in record:
            value = base["bv"] + record["v"]
        elif "vb" in record:
            value = record["vb"]
        else:  # Text, data and sums are no readings.
            continue
        seconds = base["bt"] + record.get("t", 0)
        time = Micros(round(seconds * 1e6), from_receipt=seconds < _RELATIVE_BELOW_S)
        name = base["bn"] + record.get("n", "")
        unit = record.get("u", base["bu"])
        yield Sample(name or None, value, time, unit, refusal=_UNCLEAR if unit == "%" else None)


def _check(record: dict[str, Any]) -> None:
    for label, value in record.items():
        if label.endswith("_"):
            raise MessageError(f"SenML field {show(label)} must be understood, and is not known.")
        if label in _TYPES and type(value) not in _TYPES[label]:
            raise MessageError(f'SenML field "{label}" cannot be {show(value)}. See RFC 8428.')
        if label in ("bt", "t", "bv", "v") and not abs(value) < 1e300:
            raise MessageError(f'SenML field "{label}" is not finite. See RFC 8428.')
        if label in ("bn", "n") and len(value) > MAX_NAME:
            raise MessageError(f"a SenML name is over {MAX_NAME} characters. Shorten it.")
    if record.get("bver", _VERSION) & ~_SECONDARY_UNITS > _VERSION:
        raise MessageError(f"SenML version {show(record['bver'])} is not known. Send version 10.")
