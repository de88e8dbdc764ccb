"""The service's counters and gauges, read when Prometheus asks."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from nuitwin.runtime.live.driver import Tally
from nuitwin.runtime.live.health import Health
from nuitwin.runtime.live.loop import Loop
from nuitwin.sinks.dispatch import Sinks
from nuitwin.store import Key, Store, StoreError
from nuitwin.store.database import FILE
from nuitwin.times import SECOND_US
from nuitwin.twin.results import Event, Status

_Rows = Iterable[tuple[Sequence[str], float]]
_ASSET = ("site", "asset")


class Metrics(Collector):
    def __init__(self, loop: Loop, store: Store, sinks: Sinks, health: Health) -> None:
        self._loop, self._store, self._sinks, self._health = loop, store, sinks, health
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        yield from self._of_the_service()
        yield from self._of_the_assets()
        with suppress(StoreError):
            yield from of_the_sinks(self._store, self._sinks)

    def _of_the_service(self) -> Iterator[Metric]:
        intake, health = self._loop.intake, self._health.report()
        connected = health.details["broker_connected"]
        size = sum(file.stat().st_size for file in self._store.folder.glob(f"{FILE}*"))
        yield gauge("healthy", "1 while slices advance.", [((), health.ok)])
        yield gauge("broker_connected", "1 while connected to the broker.", [((), connected)])
        yield gauge("state_bytes", "The size of the database.", [((), size)])
        yield counter("messages", "Messages taken from the broker.", [((), intake.messages)])
        yield counter("rejected", "Messages skipped, whole or in part.", [((), intake.rejected)])
        fates = [((fate,), intake.readings[fate]) for fate in Tally._fields]
        yield counter("readings", "Readings, by what became of them.", fates, ["fate"])
        events = [((event.value,), self._loop.alerts[event]) for event in Event]
        yield counter("alerts", "Alerts announced.", events, ["event"])

    def _of_the_assets(self) -> Iterator[Metric]:
        watches = self._loop.watches.items()
        slices = [(key, watch.slices) for key, watch in watches]
        yield counter("slices", "Slices closed.", slices, _ASSET)
        corrections = [(key, watch.corrections) for key, watch in watches]
        yield counter("corrections", "Rewinds for late data.", corrections, _ASSET)
        lags = [(key, watch.lag_s) for key, watch in watches]
        yield gauge("lag_seconds", "How long overdue the next slice is.", lags, _ASSET)
        yield from of_the_statuses([(key, watch.status()) for key, watch in watches])


def of_the_statuses(statuses: Sequence[tuple[Key, Status]]) -> Iterator[Metric]:
    closed = [(key, s.time_us / SECOND_US) for key, s in statuses if s.time_us]
    yield gauge("last_slice_timestamp_seconds", "The end of the last slice.", closed, _ASSET)
    heard = [(key, s.last_reading_us / SECOND_US) for key, s in statuses if s.last_reading_us]
    yield gauge("last_reading_timestamp_seconds", "The last reading's time.", heard, _ASSET)
    risk = [((*key, name), p) for key, s in statuses for name, p in s.risk.items()]
    yield gauge("risk", "The probability of each output.", risk, [*_ASSET, "output"])
    active = [(key, sum(a.active for a in s.alarms.values())) for key, s in statuses]
    yield gauge("alarms_active", "Alarms whose condition holds.", active, _ASSET)


def of_the_sinks(store: Store, sinks: Sinks) -> Iterator[Metric]:
    workers, outbox = sinks.workers, store.outbox
    sent = [((worker.name,), worker.sent) for worker in workers]
    yield counter("sink_sent", "Alerts, heartbeats or points confirmed.", sent, ["sink"])
    failures = [((worker.name,), worker.failures) for worker in workers]
    yield counter("sink_failures", "Attempts that failed.", failures, ["sink"])
    queues = dict.fromkeys(outbox.receivers, 0) | outbox.waiting()
    waiting = [((name,), count) for name, count in queues.items()]
    yield gauge("outbox_waiting", "Alerts not yet confirmed.", waiting, ["sink"])
    dropped = [((name,), outbox.dropped[name]) for name in outbox.receivers]
    yield counter("outbox_dropped", "Alerts dropped from a full queue.", dropped, ["sink"])
    if sinks.influx:
        owed_us = sum(p.end_us - p.start_us for p in store.unsent.periods())
        owed = [((), owed_us / SECOND_US)]
        yield gauge("influx_owed_seconds", "History not yet in InfluxDB, all assets.", owed)
        refused = [((), sinks.influx.refused)]
        yield counter("influx_refused", "Writes that InfluxDB took only in part.", refused)


def counter(name: str, text: str, rows: _Rows, labels: Sequence[str] = ()) -> Metric:
    return _filled(CounterMetricFamily(f"nuitwin_{name}", text, labels=labels), rows)


def gauge(name: str, text: str, rows: _Rows, labels: Sequence[str] = ()) -> Metric:
    return _filled(GaugeMetricFamily(f"nuitwin_{name}", text, labels=labels), rows)


def _filled(family: CounterMetricFamily | GaugeMetricFamily, rows: _Rows) -> Metric:
    for labels, value in rows:
        family.add_metric(labels, float(value))
    return family
