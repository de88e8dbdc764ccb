"""Uplinks from LoRaWAN network servers, after the server's own payload codec has run."""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from nuitwin.config.mqtt import Route
from nuitwin.sources.codecs.samples import (
    MessageError,
    Sample,
    find,
    leaves,
    read_json,
    read_time,
    records,
    show,
)

_NO_CODEC = "the uplink is not decoded. Give the device a payload codec on its network server."


def read_chirpstack(payload: bytes, route: Route) -> Iterator[Sample]:
    """Read version 4, and both JSON forms of version 3."""
    for event in records(read_json(payload)):
        eui = find(event, "deviceInfo.devEui") or event.get("devEUI")
        if not isinstance(eui, str):
            raise MessageError("it has no device EUI. Set ChirpStack's MQTT integration to JSON.")
        fields = event.get("object") or event.get("objectJSON")
        if isinstance(fields, str):
            fields = read_json(fields.encode())
        if fields:
            yield from _samples(fields, _own_time(event, route) or _time(event), _hex(eui))
        elif event.get("fPort") and event.get("data"):  # Else a join, a status or MAC commands.
            raise MessageError(_NO_CODEC)


def read_things_stack(payload: bytes, route: Route) -> Iterator[Sample]:
    for event in records(read_json(payload)):
        device = find(event, "end_device_ids.device_id")
        if not isinstance(device, str):
            raise MessageError("it has no end_device_ids.device_id. Check the route's format.")
        if fields := find(event, "uplink_message.decoded_payload"):
            network_time = find(event, "uplink_message.received_at") or event.get("received_at")
            yield from _samples(fields, _own_time(event, route) or network_time, device)
        elif find(event, "uplink_message.f_port") and find(event, "uplink_message.frm_payload"):
            raise MessageError(_NO_CODEC)


def _samples(fields: Any, time: Any, device: str) -> Iterator[Sample]:
    if not isinstance(fields, dict | list):
        raise MessageError(f"the payload codec gave {show(fields)}. It should give an object.")
    return (Sample(name, value, time, device=device) for name, value in leaves(fields))


def _own_time(event: dict[str, Any], route: Route) -> Any:
    if route.time_field and (time := find(event, route.time_field)) is None:
        raise MessageError(f"it has no {show(route.time_field)}. Check time_field.")
    return time if route.time_field else None


def _time(event: dict[str, Any]) -> Any:
    """Return the server's time, or else the median of those gateways that have a clock."""
    if time := event.get("time") or event.get("publishedAt"):
        return time
    gateways = event.get("rxInfo")
    times = [find(gateway, "time") for gateway in gateways] if isinstance(gateways, list) else []
    known = sorted(filter(None, times), key=read_time)
    return known[len(known) // 2] if known else None


def _hex(eui: str) -> str:
    """Version 3's newer JSON has the EUI in base64."""
    if re.fullmatch(r"[A-Za-z0-9+/]{11}=", eui):
        with suppress(ValueError):
            return base64.b64decode(eui).hex()
    return eui.lower()
