"""Our own JSON, a bare number, and any JSON that a route describes."""

from collections.abc import Iterator
from typing import Any

from nuitwin.config.mqtt import Route
from nuitwin.sources.codecs.samples import (
    MessageError,
    Sample,
    find,
    leaves,
    read_json,
    records,
    show,
)

_OWN_KEYS = frozenset(("time", "value", "unit", "quality", "seq"))


def read_own(payload: bytes, _route: Route) -> Iterator[Sample]:
    """Read ``{"time": ..., "value": ...}``, or a list of such for a backlog."""
    for record in records(read_json(payload)):
        if "value" not in record:
            raise MessageError('it has no "value". Send {"time": "...", "value": 3.1}.')
        time = record.get("time")
        # A misspelt time must not pass for none, or old readings would look fresh.
        if time is None and (strange := record.keys() - _OWN_KEYS):
            raise MessageError(f'it has {show(min(strange))} but no "time". Add "time".')
        yield Sample(None, record["value"], time, record.get("unit"), record.get("quality"))


def read_number(payload: bytes, _route: Route) -> Iterator[Sample]:
    yield Sample(None, payload[:200].decode("utf-8-sig", "replace").strip('\0"\r\n '), None)


def read_mapped(payload: bytes, route: Route) -> Iterator[Sample]:
    """Read records that each hold one named value, or one value in each field."""
    document = read_json(payload)
    for outer in records(document):
        inner = _require(outer, route.records_field) if route.records_field else outer
        for record in records(inner):
            yield from _read_record(record, outer, route)


def _read_record(record: dict[str, Any], outer: dict[str, Any], route: Route) -> Iterator[Sample]:
    def field(path: str | None, required: bool = False) -> Any:
        """A field that the record lacks may be in the message around it."""
        if path is None:
            return None
        found = find(record, path)
        return (_require if required else find)(outer, path) if found is None else found

    time, quality = field(route.time_field, required=True), field(route.quality_field)
    device = str(field(route.device_field, required=True)) if route.device_field else None
    values = dict(leaves(record))
    if route.value_field:
        name = str(field(route.name_field, required=True)) if route.name_field else None
        if route.value_field not in values:
            raise MessageError(f"it has no {show(route.value_field)}. Check value_field.")
        yield Sample(
            name, values[route.value_field], time, field(route.unit_field), quality, device
        )
        return
    for path in (route.time_field, route.quality_field, route.device_field):
        values.pop(path or "", None)
    for name, value in values.items():
        yield Sample(name, value, time, None, quality, device)


def _require(record: dict[str, Any], path: str) -> Any:
    if (found := find(record, path)) is None:
        raise MessageError(f"it has no {show(path)}. Check the route's fields.")
    return found
