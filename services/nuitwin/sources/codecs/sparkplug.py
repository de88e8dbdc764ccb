"""A Sparkplug B host that listens: births, aliases, deaths and requests for a rebirth."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from nuitwin.readings import Quality
from nuitwin.sources.codecs import sparkplug_payload as wire
from nuitwin.sources.codecs.samples import MessageError, Micros, Sample
from nuitwin.times import SECOND_US

MAX_NODES = 10_000
MAX_METRICS = 500_000
REBIRTH_EVERY_US = 10 * SECOND_US

_KINDS = ("NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH")
_HOUSEKEEPING = ("Node Control/", "Device Control/", "Properties/", "Node Info/")
_NO_BIRTH = "its birth has not been seen, so {} cannot be read. The node must publish it again."


@dataclass
class _Birth:
    """What a node or one of its devices declared."""

    aliases: dict[int, str] = field(default_factory=dict)
    metrics: dict[str, tuple[int, str | None]] = field(default_factory=dict)  # Type and unit.

    def __len__(self) -> int:
        return 1 + max(len(self.aliases), len(self.metrics))


@dataclass
class _Node:
    births: dict[str, _Birth] = field(default_factory=dict)  # By device; the node's own under "".
    bd_seq: int | None = None
    seq: int | None = None
    behind_us: int = 0  # How long before their receipt its messages are dated.
    died_us: int = 0
    asked_us: int = 0


class Sparkplug:
    """What the edge nodes have declared. It is shared by every Sparkplug route."""

    def __init__(self, max_bytes: int, saved: dict[str, Any]) -> None:
        self._max_bytes = max_bytes
        self._nodes: dict[str, _Node] = {}
        for key, node in saved.items():
            births = {
                device: _Birth(dict(aliases), {name: (kind, unit) for name, kind, unit in metrics})
                for device, (aliases, metrics) in node["births"].items()
            }
            self._nodes[key] = _Node(births, node["bd_seq"])
        self._size = sum(len(b) for node in self._nodes.values() for b in node.births.values())
        self.changed = False
        self.requests: list[tuple[str, bytes]] = []  # To publish, after each ``read``.
        self.unreadable: list[str] = []  # Why parts of that message were left out.

    def save(self) -> dict[str, Any]:
        self.changed = False
        return {
            key: {
                "bd_seq": node.bd_seq,
                "births": {
                    device: [list(b.aliases.items()), [[n, *m] for n, m in b.metrics.items()]]
                    for device, b in node.births.items()
                },
            }
            for key, node in self._nodes.items()
            if node.births
        }

    def read(self, topic: str, data: bytes, received_us: int, retained: bool) -> Iterator[Sample]:
        self.requests, self.unreadable = [], []
        levels = topic.split("/")
        if "STATE" in levels[1:2] or levels[2:3] in (["NCMD"], ["DCMD"]):
            return
        if len(levels) < 4 or levels[2] not in _KINDS or len(levels) != 4 + (levels[2][0] == "D"):
            raise MessageError("not a Sparkplug topic, like spBv1.0/group/DDATA/node/device.")
        if retained:
            raise MessageError("it is retained, which Sparkplug forbids. Clear it at the broker.")
        _, group, kind, name, device = (*levels, "")[:5]
        payload = wire.parse(data, self._max_bytes)
        node = self._node(f"{group}/{name}")
        if kind == "NDEATH":
            yield from self._node_dies(node, payload, group, name, received_us)
            return
        in_order = _follows(node, payload, received_us) or kind == "NBIRTH"
        if kind == "DDEATH":
            time_us = payload.timestamp * 1000 or received_us - node.behind_us
            yield from self._dies(node, device, group, name, time_us)
        else:
            if kind.endswith("BIRTH"):
                self._is_born(node, device, payload)
            yield from self._samples(node, name, device, payload, kind.endswith("BIRTH"))
        lost = self.unreadable or not in_order or "" not in node.births
        if lost and abs(received_us - node.asked_us) >= REBIRTH_EVERY_US:
            node.asked_us = received_us
            self.requests = [(f"spBv1.0/{group}/NCMD/{name}", wire.rebirth_request(received_us))]

    def _node(self, key: str) -> _Node:
        if key not in self._nodes and len(self._nodes) >= MAX_NODES:
            self._nodes = {key: node for key, node in self._nodes.items() if node.births}
            if len(self._nodes) >= MAX_NODES:
                raise MessageError(f"over {MAX_NODES:,} edge nodes. Narrow the route's topic.")
        return self._nodes.setdefault(key, _Node())

    def _is_born(self, node: _Node, device: str, payload: Any) -> None:
        # First, so that if this birth is refused its data is not read by the last one's aliases.
        for old in [device] if device else list(node.births):
            self._forget(node, old)
        birth = _Birth()
        for metric in payload.metrics:
            if metric.HasField("alias"):
                birth.aliases[metric.alias] = wire.text(metric.name)
            for name, member in wire.members(metric, wire.text(metric.name)):
                unit = wire.property_of(member, b"engUnit")
                birth.metrics[name] = member.datatype, unit if isinstance(unit, str) else None
        if self._size + len(birth) > MAX_METRICS:
            raise MessageError(f"over {MAX_METRICS:,} metrics in all. Narrow the route's topic.")
        if not device:
            node.bd_seq = _bd_seq(payload)
        node.births[device] = birth
        self._size += len(birth)
        self.changed = True

    def _forget(self, node: _Node, device: str) -> _Birth:
        if (birth := node.births.pop(device, None)) is None:
            return _Birth()
        self._size -= len(birth)
        self.changed = True
        return birth

    def _samples(
        self, node: _Node, node_name: str, device: str, payload: Any, is_birth: bool
    ) -> Iterator[Sample]:
        birth = node.births.get(device) or _Birth()
        source = f"{node_name}/{device}" if device else node_name
        for metric in payload.metrics:
            by_alias = birth.aliases.get(metric.alias) if metric.HasField("alias") else None
            if not (title := wire.text(metric.name) or by_alias):
                self.unreadable.append(_NO_BIRTH.format(f"alias {metric.alias}"))
                continue
            for name, member in wire.members(metric, title):
                if name not in birth.metrics:
                    # Even with a name: only the birth has the unit and the integer's sign.
                    self.unreadable.append(_NO_BIRTH.format(f"metric {name[:80]!r}"))
                    continue
                datatype, unit = birth.metrics[name]
                if not _is_reading(name, datatype):
                    continue
                time_us = (member.timestamp or metric.timestamp or payload.timestamp) * 1000
                if is_birth and time_us <= node.died_us and not metric.is_historical:
                    # The value last changed before the death, and the birth says it still holds.
                    time_us = max(payload.timestamp * 1000, node.died_us + 1)
                elif metric.is_historical and not (member.timestamp or metric.timestamp):
                    self.unreadable.append(f"historical metric {name[:80]!r} has no timestamp.")
                    continue
                value = None if member.is_null else wire.value_of(member, datatype)
                unit = wire.property_of(member, b"engUnit") or unit
                time = Micros(time_us) if time_us > 1 else None
                yield Sample(name, value, time, unit, wire.property_of(member, b"Quality"), source)

    def _node_dies(
        self, node: _Node, payload: Any, group: str, name: str, received_us: int
    ) -> Iterator[Sample]:
        bd_seq = _bd_seq(payload)
        if None not in (bd_seq, node.bd_seq) and bd_seq != node.bd_seq:
            return  # The will of an earlier connection, arriving after the new birth.
        # A will is written when its connection opens, so its own timestamp is of no use.
        for device in list(node.births):
            yield from self._dies(node, device, group, name, received_us - node.behind_us)

    def _dies(
        self, node: _Node, device: str, group: str, name: str, time_us: int
    ) -> Iterator[Sample]:
        source = f"{name}/{device}" if device else name
        topic = f"spBv1.0/{group}/{'D' if device else 'N'}DEATH/{source}"
        node.died_us = time_us
        for metric, (datatype, _) in self._forget(node, device).metrics.items():
            if _is_reading(metric, datatype):
                yield Sample(metric, None, Micros(time_us), None, Quality.BAD, source, topic)


def _follows(node: _Node, payload: Any, received_us: int) -> bool:
    """Note a message's number and date, and return whether none has been missed before it."""
    behind_us = received_us - payload.timestamp * 1000
    node.behind_us = behind_us if 0 < behind_us < 3600 * SECOND_US else 0
    last, node.seq = node.seq, payload.seq
    return last is not None and (payload.seq - last) % 256 in (0, 1)


def _bd_seq(payload: Any) -> int | None:
    values = (wire.value_of(metric) for metric in payload.metrics if metric.name == b"bdSeq")
    return next((value for value in values if isinstance(value, int)), None)


def _is_reading(name: str, datatype: int) -> bool:
    return datatype in wire.NUMERIC and name != "bdSeq" and not name.startswith(_HOUSEKEEPING)
