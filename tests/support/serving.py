"""``nuitwin serve`` as a process that a test can stop, kill and start again."""

import json
import os
import signal
import subprocess
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

from nuitwin.store import StoreReader
from tests.support.environment import NUITWIN, free_port, wait_for


class Serve:
    """Its state folder, port and log outlast a restart. ``config`` is TOML text.

    With no ``--mqtt`` among the flags or in the config, its own broker is at ``broker_port``.
    """

    def __init__(self, folder, *flags, config="", environment=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.state, self.config = self.folder / "state", self.folder / "twin.toml"
        self.config.write_text(config)
        self.port, self.broker_port = free_port(), free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.flags, self.environment = flags, environment or {}
        self.process = None

    @property
    def log(self):
        return (self.folder / "serve.log").read_text()

    def launch(self):
        places = {"config": self.config, "state": self.state, "port": self.port}
        places["broker-port"] = self.broker_port
        flags = [f"--{name}={value}" for name, value in places.items()] + [*map(str, self.flags)]
        with (self.folder / "serve.log").open("ab") as log:
            self.process = subprocess.Popen(
                [*NUITWIN, "serve", *flags],
                stdout=log,
                stderr=log,
                env=os.environ | self.environment,
            )
        return self

    def start(self):
        self.launch()
        try:
            wait_for(self.health, 600)
        except BaseException:
            self.kill()
            raise
        return self

    def stop(self, number=signal.SIGTERM):
        """Return its exit status."""
        self.process.send_signal(number)
        return self.process.wait(120)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def get(self, path, **parameters):
        return httpx.get(self.url + path, params=parameters, timeout=120, trust_env=False)

    def post(self, path, body):
        return httpx.post(self.url + path, json=body, timeout=120, trust_env=False)

    def health(self):
        """Return the answer of /healthz, or None while nothing listens."""
        assert self.process.poll() is None, self.log
        try:
            return self.get("/healthz").json()
        except (httpx.TransportError, json.JSONDecodeError):
            return None

    def metric(self, name, **labels):
        return metric(self.get("/metrics").text, name, **labels)

    def closed_us(self, key):
        with StoreReader(self.state) as reader:
            return reader.progress(key).closed_us or 0


def metric(text, name, **labels):
    """Return the sum of a metric's samples that have these labels."""
    samples = [
        sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    ]
    assert samples, f"there is no {name} with {labels}"
    return sum(samples)
