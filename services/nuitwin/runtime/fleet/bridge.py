"""From MQTT to Kafka. Nothing is acknowledged before Kafka has it."""

import logging
import threading
import time
from collections import defaultdict

from nuitwin.config import Config
from nuitwin.readings import Reading
from nuitwin.runtime.fleet import records
from nuitwin.runtime.fleet.kafka import Publisher, prepare_topics
from nuitwin.runtime.fleet.records import Entry, Kind
from nuitwin.runtime.live.clock import ServerClock
from nuitwin.runtime.live.intake import DECODER_NOTE, client_id_of, decoder_for, is_recent
from nuitwin.sources.mqtt import Message, MqttSource
from nuitwin.sources.mqtt_connection import MAX_IN_FLIGHT
from nuitwin.store import Key, Store
from nuitwin.times import SECOND_US

__all__ = ["run_bridge"]

_IDLE_S = 0.2
_LULL_S, _LINGER_S = 0.005, 0.1  # A batch ends when the broker pauses, or after this long.
_BATCH_BYTES = 16 * 2**20
_PULSE_S = 1.0
_LOG_EVERY_S = 60

log = logging.getLogger(__name__)


def run_bridge(config: Config, stop: threading.Event) -> None:
    """Work until ``stop`` is set. The state folder keeps the client id and Sparkplug's births."""
    prepare_topics(config.fleet)
    with Store(config.service.state / "bridge") as store:
        bridge = Bridge(config, store)
        with MqttSource(config.mqtt, bridge.topics, client_id_of(store)) as source:
            log.info("Moving the readings of %d assets to Kafka.", len(config.assets))
            while not stop.is_set():
                bridge.turn(source, stop)


class Bridge:
    def __init__(self, config: Config, store: Store) -> None:
        self._assets = {asset.key: asset for asset in config.assets}
        self._store, self._publisher = store, Publisher(config.fleet)
        self._decoder = decoder_for(config, store.noted(DECODER_NOTE))
        self._rate_per_s = config.service.max_messages_per_s
        self._clock = ServerClock()
        self._name = client_id_of(store)
        self._pulsed_s, self._logged_s = 0.0, -float("inf")
        self._messages = self._rejected = 0
        self.topics = self._decoder.topics

    def turn(self, source: MqttSource, stop: threading.Event) -> None:
        messages, began_s = _gather(source), time.monotonic()
        replies = self._send(messages)
        self._pulse(source)
        while not self._publisher.confirmed(_IDLE_S):  # Meanwhile messages wait at the broker.
            if stop.is_set():
                return
        if self._decoder.changed:
            self._store.note(DECODER_NOTE, self._decoder.save())
        source.acknowledge()  # Only now: the broker forgets what is acknowledged.
        for topic, payload in replies:
            source.publish(topic, payload)
        stop.wait(max(0, began_s + len(messages) / self._rate_per_s - time.monotonic()))

    def _send(self, messages: list[Message]) -> list[tuple[str, bytes]]:
        """Send a record for each asset, and return the replies that the messages call for."""
        now_us, publisher = self._clock.now_us(), self._publisher
        batches: dict[Key, list[Reading]] = defaultdict(list)
        rejected, replies = [], []
        step_us = now_us - time.time_ns() // 1000  # Nothing, unless the system's clock went back.
        for topic, payload, retained, stamped_us in messages:
            received_us = min(stamped_us + step_us, now_us) if step_us > SECOND_US else stamped_us
            readings, reasons, answers = self._decoder.decode(topic, payload, received_us, retained)
            for reading in readings:
                if not retained or is_recent(self._assets[reading[:2]], reading, now_us, reasons):
                    batches[reading[:2]].append(reading)
            if reasons:
                reason = " ".join(reasons)
                rejected.append(records.rejected_entry(received_us, topic, payload, reason))
            replies += answers
        for key, batch in batches.items():
            for entry in records.readings_entries(batch, received_us=now_us):
                publisher.send(publisher.topics.inputs, key, records.pack([entry]))
        self._messages += len(messages)
        if rejected:
            self._report(rejected)
        return replies

    def _report(self, rejected: list[Entry]) -> None:
        for record in records.pack_all(rejected):
            self._publisher.send_to(self._publisher.topics.results, 0, record)
        self._rejected += len(rejected)
        if (now_s := time.monotonic()) - self._logged_s >= _LOG_EVERY_S:
            self._logged_s, reason = now_s, rejected[0].fields["reason"]
            log.warning("Skipped a message (%d so far). %.400s", self._rejected, reason)

    def _pulse(self, source: MqttSource) -> None:
        if (now_s := time.monotonic()) - self._pulsed_s >= _PULSE_S:
            self._pulsed_s = now_s
            fields = {"role": "bridge", "name": self._name, "problem": source.problem}
            counts = {"messages": self._messages, "rejected": self._rejected}
            record = records.pack([Entry(Kind.PULSE, fields | counts)])
            self._publisher.send_to(self._publisher.topics.results, 0, record)


def _gather(source: MqttSource) -> list[Message]:
    messages = more = source.poll(_IDLE_S)
    deadline_s, size = time.monotonic() + _LINGER_S, 0
    while more and len(messages) < MAX_IN_FLIGHT and time.monotonic() < deadline_s:
        if (size := size + sum(len(message.payload) for message in more)) > _BATCH_BYTES:
            break
        more = source.poll(_LULL_S)
        messages = messages + more
    return messages
