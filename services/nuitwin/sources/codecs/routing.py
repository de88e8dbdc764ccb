"""Which route a topic takes, and which sensor a name in its message feeds."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from nuitwin.config.mqtt import PLACEHOLDERS, Route, SensorMapping
from nuitwin.config.plant import AssetConfig, SensorConfig
from nuitwin.errors import InputError
from nuitwin.sources.codecs.samples import MessageError, show
from nuitwin.sources.units import converter

_OWN_FILTER = "nui/+/+/#"
_OWN_PATTERN = r"nui/(?P<site>[^/]+)/(?P<asset>[^/]+)/(?P<sensor>.+)"  # An id may hold a slash.


class Target(NamedTuple):
    site: str
    asset: str
    sensor: str
    config: SensorConfig
    unit: str | None  # Of values whose message states none.


class _Entry(NamedTuple):
    route: Route
    filter: str  # What is subscribed to: for Sparkplug, all that the nodes publish.
    heard: re.Pattern[str]
    pattern: re.Pattern[str]


class Routing:
    def __init__(self, routes: Sequence[Route], own: bool, assets: Sequence[AssetConfig]) -> None:
        self._assets = {asset.key: asset for asset in assets}
        self._by_id: dict[str, list[AssetConfig]] = {}
        for asset in assets:
            self._by_id.setdefault(asset.id, []).append(asset)
        self._entries = [_compile(route) for route in routes]
        for number, route in enumerate(routes, 1):
            try:
                self._check(route)
            except (MessageError, InputError) as error:
                raise InputError(f"mqtt.routes.{number} ({route.topic}): {error}") from None
        if own:
            route = Route(format="nuitwin", topic="nui/{site}/{asset}/{sensor}")
            pattern = re.compile(_OWN_PATTERN)
            self._entries.append(_Entry(route, _OWN_FILTER, pattern, pattern))

    @property
    def filters(self) -> tuple[str, ...]:
        """The subscriptions. One inside another is left out, or its messages would come twice."""
        every = list(dict.fromkeys(entry.filter for entry in self._entries))
        wide = [f for f in every if "+" in f or "#" in f]
        return tuple(f for f in every if not any(g != f and _covers(g, f) for g in wide))

    def route(self, topic: str) -> Route:
        for entry in self._entries:
            if entry.heard.fullmatch(topic):
                return entry.route
        raise MessageError(
            "no route reads this topic. Publish to nui/SITE/ASSET/SENSOR or add one."
        )

    def target(self, topic: str, device: str | None, name: str | None) -> Target | None:
        """Return the sensor that a value feeds, or None if its route leaves it out."""
        for entry in self._entries:
            if match := entry.pattern.fullmatch(topic):
                break
        else:
            return None
        route, labels = entry.route, match.groupdict()
        device = labels.get("device", device)
        name = name or labels.get("sensor") or route.sensor
        if name is None:
            raise MessageError("nothing names the sensor. Name it in the message or the topic.")
        if not route.sensors:
            return self._locate(route, labels, SensorMapping.model_construct(sensor=name))
        keys = (f"{device}/{name}", f"{str(device).upper()}/{name}", name)
        mapping = next((route.sensors[key] for key in keys if key in route.sensors), None)
        return self._locate(route, labels, mapping) if mapping else None

    def _locate(self, route: Route, labels: dict[str, str], mapping: SensorMapping) -> Target:
        asset = self._asset(
            mapping.site or route.site or labels.get("site"),
            mapping.asset or route.asset or labels.get("asset"),
        )
        if mapping.sensor not in asset.sensors:
            close = get_close_matches(mapping.sensor[:200], asset.sensors, 1)
            cure = (
                f'Did you mean "{close[0]}"?' if close else "Add it, or list the route's sensors."
            )
            raise MessageError(f"{asset.id} has no sensor {show(mapping.sensor)}. {cure}")
        sensor = asset.sensors[mapping.sensor]
        return Target(asset.site, asset.id, mapping.sensor, sensor, mapping.unit or route.unit)

    def _asset(self, site: str | None, name: str | None) -> AssetConfig:
        named = self._assets.values() if name is None else self._by_id.get(name, [])
        found = [asset for asset in named if site in (None, asset.site)]
        if len(found) == 1:
            return found[0]
        if found:
            what = "asset" if name is None else "site"
            raise MessageError(
                f"nothing names the {what}. Set {what}, or put {{{what}}} in the topic."
            )
        wanted = show("/".join(part for part in (site, name) if part is not None))
        raise MessageError(f"the config has no asset {wanted}. Add it, or correct the name.")

    def _check(self, route: Route) -> None:
        """Refuse at the start whatever can be known to fail without a message."""
        mappings: list[SensorMapping | None] = list(route.sensors.values())
        if route.sensor and not mappings:
            mappings = [SensorMapping(sensor=route.sensor)]
        for mapping in mappings or [None]:
            from_topic = [
                label
                for label in ("site", "asset")
                if f"{{{label}}}" in route.topic
                and not (getattr(route, label) or getattr(mapping, label, None))
            ]
            if from_topic:
                continue
            if mapping is None:
                self._asset(route.site, route.asset)
            else:
                target = self._locate(route, {}, mapping)
                converter(target.unit, target.config)


def _compile(route: Route) -> _Entry:
    levels = route.topic.split("/")
    heard = ["+" if level in PLACEHOLDERS else level for level in levels]
    if route.format == "sparkplug" and len(heard) >= 4 and heard[3] != "#":
        heard = [*heard[:4], "#"]
    return _Entry(route, "/".join(heard), _pattern(heard), _pattern(levels))


def _pattern(levels: list[str]) -> re.Pattern[str]:
    parts = {"+": "[^/]*", **{label: f"(?P<{label[1:-1]}>[^/]+)" for label in PLACEHOLDERS}}
    text = "/".join(parts.get(level, re.escape(level)) for level in levels if level != "#")
    if levels[-1] == "#":
        text += "(?:/.*)?" if len(levels) > 1 else ".*"
    return re.compile(text, re.DOTALL)


def _covers(wide: str, narrow: str) -> bool:
    outer, inner = wide.split("/"), narrow.split("/")
    for place, level in enumerate(outer):
        if level == "#":
            return True
        if place == len(inner) or inner[place] == "#" or level not in ("+", inner[place]):
            return False
    return len(outer) == len(inner)
