"""The services of deploy/compose.yaml as local processes, since tests cannot count on Docker.

Each runs its own command, in a folder that holds only what Compose would mount for it. Paths,
host names and ports are rewritten to suit, and everything listens on loopback.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.environment import ROOT, free_port, program
from tests.support.servers import Server

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())

_MOUNTED = r"/(etc|var/lib)/(nuitwin|mosquitto)|/run/secrets"


def prepare(folder):
    """Copy deploy/ into a folder, make its secrets, and return the copy."""
    program("openssl", "openssl")
    own = shutil.ignore_patterns("secrets", ".env")
    copy = shutil.copytree(DEPLOY, folder / "deploy", ignore=own)
    subprocess.run([copy / "prepare-compose.sh"], check=True, capture_output=True)
    return copy


class Stack:
    """``rewrites`` holds further changes to its files, such as a local address for a host."""

    def __init__(self, folder):
        self.folder, self.deploy = folder, prepare(folder)
        self.page_port = free_port()
        self.rewrites = {}
        self._processes = {}
        self.broker = _Broker(self)

    def secret(self, name):
        return self.deploy / "secrets" / name

    def start(self, name, *more):
        service, root = COMPOSE["services"][name], self.mount(name)
        command = [*service.get("entrypoint", ["nuitwin"]), *service["command"], *more]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        with (root / "log").open("ab") as log:
            self._processes[root] = subprocess.Popen(
                [self._localise(word, root) for word in command],
                stdout=log,
                stderr=log,
                cwd=root / "var/lib/nuitwin",
                env=os.environ | {"PATH": path},
            )
        return self._processes[root]

    def check(self):
        """Fail with the log of any service that has failed."""
        for root, process in self._processes.items():
            assert not process.poll(), (root / "log").read_text()
        return True

    def mount(self, name):
        service, root = COMPOSE["services"][name], self.folder / name
        (root / "var/lib/nuitwin").mkdir(parents=True, exist_ok=True)
        mounts = [volume.split(":")[:2] for volume in service["volumes"]]
        for secret in service.get("secrets", []):
            plain = {"source": secret, "target": f"/run/secrets/{secret}"}
            source, target = (secret if isinstance(secret, dict) else plain).values()
            mounts.append((COMPOSE["secrets"][source]["file"], target))
        for source, target in mounts:
            place = root / target.lstrip("/")
            if source in COMPOSE["volumes"]:
                place.mkdir(parents=True, exist_ok=True)
            else:
                self._copy(self.deploy / source, place, root)
        return root

    def _copy(self, source, target, root):
        if source.is_dir():
            for each in source.iterdir():
                self._copy(each, target / each.name, root)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(self._localise(source.read_text(), root))

    def _localise(self, text, root):
        as_root = "user root\n" if os.getuid() == 0 else ""
        for inside, outside in {
            **self.rewrites,
            "mosquitto:8883": f"127.0.0.1:{self.broker.port}",
            "listener 8883": f"{as_root}listener {self.broker.port} 127.0.0.1",
            'host = "0.0.0.0"': f'host = "127.0.0.1"\nport = {self.page_port}',
        }.items():
            text = text.replace(inside, outside)
        text = re.sub(r"\$\{\w+:-(\w+)\}", r"\1", text)
        return re.sub(_MOUNTED, lambda found: f"{root}{found[0]}", text)

    def __enter__(self):
        self.broker.start()
        return self

    def __exit__(self, *_):
        for process in self._processes.values():
            process.kill()
            process.wait()
        self.broker.kill()


class _Broker(Server):
    name = package = image_program = "mosquitto"
    image, scheme = COMPOSE["services"]["mosquitto"]["image"], "mqtts"

    def __init__(self, stack):
        super().__init__(stack.folder)
        self._stack = stack

    def arguments(self):
        return ["-c", self._stack.mount("mosquitto") / "etc/mosquitto/mosquitto.conf"]
