"""Alerts from the outbox to one receiver, and the heartbeat."""

import json
import time
import uuid
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from nuitwin.config.service import WebhookConfig
from nuitwin.sinks.http import Endpoint
from nuitwin.sinks.signing import Signer
from nuitwin.sinks.worker import DeliveryError, Worker
from nuitwin.store.outbox import Letter, Outbox, Subscription
from nuitwin.times import format_time

Pulse = Callable[[], Mapping[str, Any] | None]
"""Gives what a heartbeat says of the twin, or None while the twin is not working."""


class Courier(Worker):
    """Delivers each alert at least once, and those of one alarm in order."""

    def __init__(self, name: str, config: WebhookConfig, url: str, outbox: Outbox) -> None:
        self.priorities = config.priorities
        subscription = Subscription(name, self.priorities, config.second_line)
        self.config, self.endpoint, self.outbox = config, Endpoint(config, url), outbox
        super().__init__(name, self.endpoint.origin, subscription.arrived)
        outbox.subscribe(subscription)
        self._refusals: Counter[tuple[int, str]] = Counter()
        self._confirmed = 0  # So that a full disk does not make us send it over and over.

    @abstractmethod
    def deliver(self, letter: Letter) -> None: ...

    def work(self) -> float:
        letters = self.outbox.letters(self.name)
        # An alarm that was refused goes last, so that it cannot hold up the others.
        for letter in sorted(letters, key=lambda letter: self._refusals[letter.alarm]):
            if letter.number != self._confirmed:
                try:
                    self.deliver(letter)
                except DeliveryError:
                    self._refusals[letter.alarm] += 1
                    raise
                self._confirmed = letter.number
                self._refusals.pop(letter.alarm, None)
                self.sent += 1
            self.outbox.delivered(self.name, letter.number)
        return 0 if letters else self.config.every_s

    def close(self) -> None:
        self.endpoint.close()


class WebhookCourier(Courier):
    def __init__(self, name: str, config: WebhookConfig, outbox: Outbox, signer: Signer) -> None:
        super().__init__(name, config, config.reveal_url(), outbox)
        self._signer = signer

    def deliver(self, letter: Letter) -> None:
        self.endpoint.post(letter.body.encode(), self._signer.headers(letter.id, letter.body))


class Heartbeat(Worker):
    """It stops while the twin is not working, so that a receiver need only notice silence."""

    def __init__(self, name: str, config: WebhookConfig, pulse: Pulse, signer: Signer) -> None:
        self._endpoint = Endpoint(config, config.reveal_url())
        super().__init__(name, self._endpoint.origin)
        self._every_s, self._pulse, self._signer = config.every_s, pulse, signer

    def work(self) -> float:
        if not self._finishing.is_set() and (state := self._pulse()) is not None:
            beat = {"id": uuid.uuid4().hex, "event": "heartbeat"}
            body = json.dumps({**beat, "time": format_time(time.time_ns() // 1000), **state})
            self._endpoint.post(body.encode(), self._signer.headers(beat["id"], body))
            self.sent += 1
        return self._every_s

    def close(self) -> None:
        self._endpoint.close()
