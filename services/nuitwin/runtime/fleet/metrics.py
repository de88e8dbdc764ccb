"""A console's counters and gauges, read when Prometheus asks."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from nuitwin.runtime.fleet.health import Health
from nuitwin.runtime.fleet.mirror import Mirror
from nuitwin.runtime.fleet.remote import RemoteAsset
from nuitwin.runtime.live.metrics import counter, gauge, of_the_sinks, of_the_statuses
from nuitwin.sinks.dispatch import Sinks
from nuitwin.store import Key, Store, StoreError
from nuitwin.twin.results import Event

_FATES = ("readings", "slices", "rejected", "misfits", "unreadable", "lost")


class Metrics(Collector):
    def __init__(
        self,
        mirror: Mirror,
        assets: Mapping[Key, RemoteAsset],
        store: Store,
        sinks: Sinks,
        health: Health,
    ) -> None:
        self._mirror, self._assets, self._store = mirror, assets, store
        self._sinks, self._health = sinks, health
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        health, mirror = self._health.report(), self._mirror
        details = health.details
        yield gauge("healthy", "1 while slices advance.", [((), health.ok)])
        connected = [((), details["broker_connected"])]
        yield gauge("broker_connected", "1 while a bridge is connected to its broker.", connected)
        workers = len(set(details["workers"].values()))
        yield gauge("fleet_workers", "Workers that are reporting.", [((), workers)])
        yield gauge("fleet_bridges", "Bridges that are reporting.", [((), len(details["bridges"]))])
        yield gauge("fleet_lag_seconds", "From an input to its results.", [((), details["lag_s"])])
        fates = [((fate,), mirror.counts[fate]) for fate in _FATES]
        yield counter("fleet_results", "What the results have held.", fates, ["kind"])
        events = [((event.value,), mirror.alerts[event]) for event in Event]
        yield counter("alerts", "Alerts announced.", events, ["event"])
        yield from of_the_statuses([(key, asset.status()) for key, asset in self._assets.items()])
        with suppress(StoreError):
            yield from of_the_sinks(self._store, self._sinks)
