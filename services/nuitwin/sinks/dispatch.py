"""Every configured sink, each in its own thread, so that one that is dead delays no other."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

from nuitwin.config import Config
from nuitwin.errors import InputError
from nuitwin.sinks.alertmanager import AlertmanagerCourier
from nuitwin.sinks.signing import Signer, default_secret
from nuitwin.sinks.webhooks import Heartbeat, Pulse, WebhookCourier
from nuitwin.sinks.worker import Worker
from nuitwin.store import Store

if TYPE_CHECKING:
    from nuitwin.sinks.influx import InfluxWriter

_FAREWELL_S = 5.0

log = logging.getLogger(__name__)


class Sinks:
    """Make it before any alert is announced. Leaving it gives each sink a moment to finish."""

    def __init__(self, config: Config, store: Store, pulse: Pulse) -> None:
        self.workers = list(_couriers(config, store, pulse))
        self.influx: InfluxWriter | None = None
        if config.influx:
            from nuitwin.sinks import influx  # Its client is slow to import.

            self.influx = influx.InfluxWriter(config.influx, store.unsent, store.folder)
            self.workers.append(self.influx)
        names = Counter(worker.name for worker in self.workers)
        if repeated := [name for name, count in names.items() if count > 1]:
            raise InputError(f'Two webhooks are named "{repeated[0]}". Rename one.')
        for name, count in store.outbox.waiting().items():
            if name not in names:
                log.warning('%d alerts wait for "%s", which is no longer configured.', count, name)

    def __enter__(self) -> Self:
        for worker in self.workers:
            worker.thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + _FAREWELL_S
        for worker in self.workers:
            worker.finish()
        for worker in self.workers:
            worker.thread.join(max(0, deadline - time.monotonic()))

    @property
    def problems(self) -> list[str]:
        return [problem for worker in self.workers if (problem := worker.problem)]

    def check(self) -> None:
        """Raise if a sink's thread has died: the process must not live on without it."""
        for worker in self.workers:
            if worker.crash:
                raise RuntimeError(f"The thread for {worker.name} has died.") from worker.crash


def _couriers(config: Config, store: Store, pulse: Pulse) -> Iterator[Worker]:
    counts: Counter[str] = Counter()
    for webhook in config.webhooks:
        counts[webhook.kind] += 1
        name = webhook.name or f"{webhook.kind}-{counts[webhook.kind]}"
        if webhook.kind == "alertmanager":
            yield AlertmanagerCourier(name, webhook, store.outbox)
            continue
        secret = webhook.secret or default_secret(store.folder)
        log.info("%s is signed with the secret in %s.", name, secret.env or secret.file)
        if webhook.kind == "heartbeat":
            yield Heartbeat(name, webhook, pulse, Signer(secret))
        else:
            yield WebhookCourier(name, webhook, store.outbox, Signer(secret))
