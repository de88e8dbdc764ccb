"""One connection to a broker, from CONNECT until it is lost."""

import select
import ssl
import struct
import time
from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from nuitwin.config.mqtt import Endpoint, MqttConfig

MAX_IN_FLIGHT = 2000  # An MQTT 5 broker sends this many ahead of our acknowledgements.

_BATCH_BYTES = 16 * 2**20
_HEADER_BYTES = 2**17  # Room for the longest topic, and for properties.
_HANDSHAKE_S = 10
_PROBE_S = 3  # Some older brokers meet MQTT 5 with silence.
_NEVER_EXPIRES = 0xFFFFFFFF


class Message(NamedTuple):
    topic: str
    payload: bytes  # If over the limit, cut to one byte more than it.
    retained: bool
    received_us: int


class RefusedError(OSError):
    """The broker answered, and will not have us as we are configured."""


class UnsupportedError(OSError):
    """The broker did not answer our CONNECT, or does not speak this version of MQTT."""


class _Client(paho.Client):
    """Paho makes three system calls to read a message and one to acknowledge it. This makes one
    for a batch of either, and throws away the excess of an oversized packet as it arrives.
    """

    max_packet_bytes = 0
    starved = False  # Whether the last read found nothing waiting.
    _buffer: BytesIO | None = None

    def _sock_recv(self, bufsize: int) -> bytes:
        if self._buffer and (data := self._buffer.read(bufsize)):
            return data
        del self._in_packet["packet"][self.max_packet_bytes :]
        self.starved = True
        self._buffer = BytesIO(super()._sock_recv(2**16))
        self.starved = False
        return self._buffer.read(bufsize)

    def plain_messages(self, most: int) -> Iterator[tuple[bytes, bytes, bool, int]]:
        """Yield the topic, payload, retain flag and id of the next messages in the buffer.

        Paho takes longer over a message than all the rest of the service. This stops at any packet
        but a small, whole PUBLISH at QoS 0 or 1 with no properties, and leaves that one to paho.
        """
        if self._buffer is None or self._in_packet["command"]:
            return
        data, modern = self._buffer.getvalue(), self._protocol == paho.MQTTv5
        for _ in range(most):
            at = self._buffer.tell()
            if at + 5 > len(data) or data[at] & 0xF4 != paho.PUBLISH:
                return
            flags, length, start = data[at], data[at + 1], at + 2
            if length > 127:
                length, start = length - 128 + 128 * data[start], start + 1
            topic_end = start + 2 + 256 * data[start] + data[start + 1]
            id_end, end = topic_end + (flags & 2), start + length
            if length >= 2**14 or not id_end + modern <= end <= len(data):
                return
            if modern and data[id_end]:
                return
            self._buffer.seek(end)
            mid = int.from_bytes(data[topic_end:id_end])
            yield data[start + 2 : topic_end], data[id_end + modern : end], bool(flags & 1), mid

    def acknowledge_all(self, ids: Sequence[int]) -> None:
        packets = b"".join([struct.pack("!BBH", paho.PUBACK, 2, mid) for mid in ids])
        self._packet_queue(paho.PUBACK, packets, 0, 1)


class Connection:
    """Message ids mean nothing beyond their connection, so they are kept here and die with it."""

    def __init__(self, config: MqttConfig, client_id: str, version: MQTTProtocolVersion) -> None:
        self._config = config
        self._modern = version == paho.MQTTv5
        self._inbox: list[Message] = []
        self._inbox_bytes = 0
        self._inbox_ids: list[int] = []
        self._taken_ids: list[int] = []
        self._answers: list[Any] = []
        self._topics: Sequence[str] = ()
        self.resumed = False  # Whether the broker still had our session.
        self.refused_topics: list[str] = []
        self.farewell = ""  # The broker's reason for hanging up, if it gave one.
        self._client = client = _Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if self._modern else False,
            protocol=version,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_packet_bytes = config.max_payload_bytes + _HEADER_BYTES
        client.on_message = self._receive
        client.on_connect = lambda _c, _u, flags, code, _p: self._answers.append((flags, code))
        client.on_subscribe = self._note_refusals
        client.on_disconnect = self._note_farewell

    def open(
        self,
        endpoint: Endpoint,
        context: ssl.SSLContext | None,
        password: str | None,
        topics: Sequence[str],
    ) -> None:
        """Connect and subscribe, or raise ``OSError``."""
        client = self._client
        if context:
            client.tls_set_context(context)
        if endpoint.username:
            client.username_pw_set(endpoint.username, password)
        options: dict[str, Any] = {}
        if self._modern:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = _NEVER_EXPIRES
            properties.ReceiveMaximum = MAX_IN_FLIGHT
            options = {"clean_start": False, "properties": properties}
        client.connect(endpoint.host, endpoint.port, self._config.keepalive_s, **options)
        probing = self._modern and self._config.protocol == "auto"
        answer = self._await_answer(_PROBE_S if probing else _HANDSHAKE_S)
        if answer is None or answer[1] == "Unsupported protocol version":
            cure = "a client certificate" if context else "TLS (mqtts://)"
            raise UnsupportedError(f"it gave no answer. It may require {cure}")
        flags, code = answer
        if code in ("Not authorized", "Bad user name or password", "Client identifier not valid"):
            raise RefusedError(f'it answered "{code}". Check the user name, password and client id')
        if code.is_failure:
            raise OSError(f'it answered "{code}"')
        self.resumed = flags.session_present
        self._subscribe(topics)

    def _subscribe(self, topics: Sequence[str]) -> None:
        if self._modern:
            once = SubscribeOptions(1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)
            self._client.subscribe([(topic, once) for topic in topics])
        else:
            self._client.subscribe([(topic, 1) for topic in topics])
        self._topics = topics
        self._await_answer(_HANDSHAKE_S)  # If a backlog comes first, the answer is noted later.

    def _await_answer(self, timeout_s: float) -> Any:
        deadline = time.monotonic() + timeout_s
        while self.alive and not (self._answers or self.full) and time.monotonic() < deadline:
            self.wait(0.5)
            self.exchange()
        return self._answers.pop() if self._answers else None

    @property
    def alive(self) -> bool:
        return self._client.socket() is not None

    @property
    def full(self) -> bool:
        return len(self._inbox) >= MAX_IN_FLIGHT or self._inbox_bytes >= _BATCH_BYTES

    def wait(self, timeout_s: float) -> None:
        """Return when the socket may have work for ``exchange``, or the time is up."""
        sock: Any = self._client.socket()
        try:
            select.select([sock], [sock] if self._client.want_write() else [], [], timeout_s)
        except (OSError, ValueError, TypeError):  # It was closed meanwhile.
            return

    def exchange(self) -> None:
        """Read what has come, as far as there is room, and write what is due. It never blocks."""
        client = self._client
        client.starved = False
        try:
            while self.alive and not (client.starved or self.full or client.loop_read()):
                for message in client.plain_messages(MAX_IN_FLIGHT - len(self._inbox)):
                    self._keep(*message)
        except (ValueError, IndexError, struct.error):  # Paho met a packet that it cannot parse.
            self.farewell = "it sent something other than MQTT"
            self.close()
        if self.alive:
            client.loop_write()
            client.loop_misc()

    def take(self) -> list[Message]:
        messages, self._inbox, self._inbox_bytes = self._inbox, [], 0
        self._taken_ids += self._inbox_ids
        self._inbox_ids = []
        return messages

    def acknowledge(self) -> None:
        if self._taken_ids and self.alive:
            self._client.acknowledge_all(self._taken_ids)
        self._taken_ids = []

    def publish(self, topic: str, payload: bytes) -> bool:
        return self.alive and self._client.publish(topic, payload).rc == paho.MQTT_ERR_SUCCESS

    def close(self) -> None:
        if self.alive:
            self._client.disconnect()
        self._client._sock_close()  # A stalled link may never take the DISCONNECT.

    def _receive(self, _client: Any, _data: Any, message: paho.MQTTMessage) -> None:
        mid = message.mid if message.qos else 0
        self._keep(bytes(message._topic), bytes(message.payload), bool(message.retain), mid)

    def _keep(self, raw_topic: bytes, payload: bytes, retained: bool, mid: int) -> None:
        try:
            topic = raw_topic.decode()
        except UnicodeDecodeError:
            topic = "(not UTF-8)"
        payload = payload[: self._config.max_payload_bytes + 1]
        self._inbox.append(Message(topic, payload, retained, time.time_ns() // 1000))
        self._inbox_bytes += len(payload) + len(topic)
        if mid:
            self._inbox_ids.append(mid)

    def _note_refusals(self, _client: Any, _data: Any, _mid: int, codes: Any, _: Any) -> None:
        self.refused_topics = [t for t, c in zip(self._topics, codes, strict=False) if c.is_failure]
        self._answers.append(codes)

    def _note_farewell(self, _client: Any, _data: Any, flags: Any, code: Any, _: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self.farewell = f'it said "{code}"'
