"""A field of simulated generator sets, and the service watching it on real servers."""

import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import psutil

from nuitwin.config.mqtt import MqttConfig
from nuitwin.sources.mqtt_publisher import MqttPublisher
from nuitwin.times import SECOND_US
from nuitwin_sim import Simulation
from nuitwin_sim.simulation import asset_name
from tests.support.live import messages
from tests.support.servers import InfluxDB, Mosquitto, Receiver
from tests.support.serving import Serve
from tests.support.twins import START_US, as_readings


@dataclass(frozen=True)
class Stack:
    broker: Mosquitto
    influx: InfluxDB
    receiver: Receiver
    serve: Serve
    keys: list

    def resident_mb(self):
        return psutil.Process(self.serve.process.pid).memory_info().rss / 1e6


def publisher_to(broker):
    return MqttPublisher(MqttConfig(url=broker.url), patience_s=120)


def send_at_once(broker, pairs):
    with publisher_to(broker) as publisher:
        for topic, payload in pairs:
            publisher.publish(topic, payload)


def cpu_s(process):
    return sum(psutil.Process(process.pid).cpu_times()[:2])


def deployed_broker(folder):
    """Return Mosquitto with the window of messages in flight that deploy/ gives it."""
    return Mosquitto(folder, ["max_inflight_messages 2000"])


@contextmanager
def watching(folder, sets, config=""):
    """Run ``serve`` for some generator sets, with Mosquitto, InfluxDB and a receiver."""
    keys = [("demo", asset_name(index)) for index in range(sets)]
    config += "".join(f'\n[[assets]]\nid = "{name}"\ntype = "generator_set"' for _, name in keys)
    with ExitStack() as stack:
        broker = stack.enter_context(deployed_broker(folder))
        influx, receiver = stack.enter_context(InfluxDB(folder)), stack.enter_context(Receiver())
        flags = ("--mqtt", broker.url, "--influx", influx.url, "--webhook", receiver.url)
        serve = stack.enter_context(Serve(folder, *flags, config=config))
        yield Stack(broker, influx, receiver, serve, keys)


def healthy_sets(sets, seconds):
    """Return each set's readings by key, at the sensors' own rates."""
    run = Simulation(seed=1, duration_s=seconds, start_us=START_US, assets=sets)
    (chunk,) = run.chunks(seconds)
    return {("demo", name): as_readings(reports) for name, reports in chunk.reports.items()}


def in_order(field, shift_us=0):
    return sorted(m for key, readings in field.items() for m in messages(readings, key, shift_us))


def in_real_time(field):
    """Return the messages of a field that starts just after they are ready, and its shift."""
    began_s = time.monotonic()
    messages(next(iter(field.values())))
    start_s = time.time() + 3 * len(field) * (time.monotonic() - began_s) + 2
    shift_us = int(start_s) * SECOND_US - START_US
    return in_order(field, shift_us), shift_us


def send_when_due(publisher, timed):
    """Publish each message at its own time. Return the most seconds by which one was behind."""
    behind_s = 0.0
    for time_us, topic, payload in timed:
        if (early_s := time_us / SECOND_US - time.time()) > 0:
            time.sleep(early_s)
        behind_s = max(behind_s, -early_s)
        publisher.publish(topic, payload)
    return behind_s
