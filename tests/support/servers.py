"""Real servers for tests, on free loopback ports. Each is a context manager and can restart.

Where a Docker engine answers, a server runs in a container on the host's network. Elsewhere, or
with NUITWIN_SERVERS=local, it is the local program. Either way its files are in the given folder.
"""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx

from tests.support.environment import free_port, program, wait_for


@cache
def docker_answers():
    if os.environ.get("NUITWIN_SERVERS") == "local" or sys.platform != "linux":
        return False
    if not Path("/var/run/docker.sock").exists() or os.environ.get("DOCKER_HOST"):
        return False  # An engine elsewhere would not share our loopback or our folders.
    import docker

    try:
        return docker.from_env(timeout=5).ping()
    except (docker.errors.DockerException, OSError):
        return False


class Server(ABC):
    """``stop`` and ``start`` keep the port and the data."""

    name = package = image = image_program = ""
    scheme = "http"
    ready_path = None

    def __init__(self, folder):
        self.folder = Path(folder).absolute() / self.name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"{self.scheme}://127.0.0.1:{self.port}"
        self.log = self.folder / "server.log"
        self._process = self._container = None

    @abstractmethod
    def arguments(self):
        """Write its config, and return its command line."""

    def start(self):
        arguments = [str(argument) for argument in self.arguments()]
        if docker_answers():
            self._container = self._contain(arguments).start()
        else:
            command = [program(self.name, self.package), *arguments]
            with self.log.open("ab") as log:
                self._process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder)
        try:
            wait_for(self._is_ready)
        except BaseException:
            self.kill()
            raise
        return self

    def stop(self):
        """Shut down in good order, so that what the server holds is saved."""
        if self._process:
            self._process.terminate()
            self._process.wait(60)
        if self._container:
            self._container.get_wrapped_container().stop()
        self.kill()

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        if self._container:
            self._container.stop()
        self._process = self._container = None

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def get(self, path, **parameters):
        answer = httpx.get(
            self.url + path, params=parameters, timeout=120, trust_env=False, verify=False
        )
        return answer.raise_for_status()

    def post(self, path, body="", **parameters):
        url = self.url + path
        answer = httpx.post(url, content=body, params=parameters, timeout=120, trust_env=False)
        return answer.raise_for_status()

    def _contain(self, arguments):
        from testcontainers.core.container import DockerContainer

        shared = str(self.folder.parent)  # A test's certificates and passwords lie there too.
        return (
            DockerContainer(self.image, command=arguments)
            .with_volume_mapping(shared, shared, "rw")
            .with_kwargs(network_mode="host", entrypoint=self.image_program, user=os.getuid())
        )

    def _is_ready(self):
        if self._process and self._process.poll() is not None:
            raise RuntimeError(f"{self.name} ended at once:\n{self.log.read_text()[-2000:]}")
        try:
            socket.create_connection(("127.0.0.1", self.port), 5).close()
            return not self.ready_path or bool(self.get(self.ready_path))
        except (OSError, httpx.HTTPError):
            return False


class Mosquitto(Server):
    """Each of ``lines`` is added to its config, in place of the default of the same name."""

    name = package = image_program = "mosquitto"
    image, scheme = "eclipse-mosquitto:2.0", "mqtt"

    def __init__(self, folder, lines=()):
        super().__init__(folder)
        self.lines = list(lines)

    def arguments(self):
        defaults = {
            "allow_anonymous": "true",
            "persistence": "true",
            "persistence_location": f"{self.folder}/",
            "set_tcp_nodelay": "true",
            "max_queued_messages": "0",
            **({"user": "root"} if os.getuid() == 0 else {}),
        }
        given = {line.split()[0] for line in self.lines}
        kept = [f"{key} {value}" for key, value in defaults.items() if key not in given]
        config = self.folder / "mosquitto.conf"
        config.write_text("\n".join([f"listener {self.port} 127.0.0.1", *kept, *self.lines, ""]))
        return ["-c", config]


class InfluxDB(Server):
    """InfluxDB 1.x. ``lines`` are added to its ``[http]`` table."""

    name = image_program = "influxd"
    package, image, ready_path = "influxdb", "influxdb:1.8", "/ping"

    def __init__(self, folder, lines=()):
        super().__init__(folder)
        self.lines = list(lines)

    def arguments(self):
        config = self.folder / "influxdb.conf"
        config.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{self.folder}/meta"\n'
            f'[data]\ndir = "{self.folder}/data"\nwal-dir = "{self.folder}/wal"\n'
            "query-log-enabled = false\n[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n'
            + "\n".join(self.lines)
        )
        return ["run", "-config", config]

    def query(self, text, database="nuitwin", **parameters):
        """Return the rows of an InfluxQL query as dicts, with ``time`` in microseconds."""
        answer = self.get("/query", q=text, db=database, epoch="u", **parameters)
        return [
            {**series.get("tags", {}), **dict(zip(series["columns"], row, strict=True))}
            for series in answer.json()["results"][0].get("series", [])
            for row in series.get("values", [])
        ]


class VictoriaMetrics(Server):
    """It takes InfluxDB 2's writes."""

    name = package = "victoria-metrics"
    image, image_program = "victoriametrics/victoria-metrics:v1.79.14", "/victoria-metrics-prod"
    ready_path = "/health"

    def arguments(self):
        return [
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder}/data",
            "-search.latencyOffset=0s",
            "-retentionPeriod=100y",
        ]

    def export(self, match):
        """Return the series that match, each with ``metric``, ``timestamps`` and ``values``."""
        self.get("/internal/force_flush")
        lines = self.get("/api/v1/export", **{"match[]": match}).text.splitlines()
        return [json.loads(line) for line in lines]


class Alertmanager(Server):
    name = package = "prometheus-alertmanager"
    image, image_program = "prom/alertmanager:v0.25.0", "/bin/alertmanager"
    ready_path = "/-/ready"

    def arguments(self):
        config = self.folder / "alertmanager.yml"
        config.write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
        return [
            f"--config.file={config}",
            f"--storage.path={self.folder}/data",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]

    def alerts(self):
        """Return the alerts that are firing."""
        return self.get("/api/v2/alerts").json()


@dataclass(frozen=True)
class Request:
    path: str
    headers: dict
    body: bytes
    status: int
    time_s: float  # When it arrived, by time.time().

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """An HTTP receiver that keeps what it is sent.

    Set ``status`` and ``headers`` to change its answer, or ``hanging`` to make it give none.
    """

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/hook"
        self.status, self.headers, self.hanging = 204, {}, False
        self.requests = []
        self._server = None

    @property
    def accepted(self):
        """Return the bodies that were answered with success, in order of arrival."""
        return [request.json for request in list(self.requests) if 200 <= request.status < 300]

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                length = int(self.headers.get("content-length", 0))
                if len(body := self.rfile.read(length)) < length:
                    return  # The sender was killed.
                status = 0 if receiver.hanging else receiver.status
                headers = {name.lower(): value for name, value in self.headers.items()}
                receiver.requests.append(Request(self.path, headers, body, status, time.time()))
                while not status and receiver.hanging and receiver._server:
                    time.sleep(0.05)
                if status:
                    self.send_response(status)
                    for name, value in {"content-length": "0", **receiver.headers}.items():
                        self.send_header(name, value)
                    self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def stop(self):
        server, self._server = self._server, None
        if server:
            server.shutdown()
            server.server_close()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
