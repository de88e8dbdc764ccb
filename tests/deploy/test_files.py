"""What can be told of the deployment files without running them."""

import re
import subprocess
import sys
import tomllib

import pytest

from nuitwin.config.file import parse_config
from tests.support.compose import COMPOSE, DEPLOY, prepare
from tests.support.environment import ROOT, program

SERVICES = COMPOSE["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_compose_accepts_the_file_and_finds_every_secret(tmp_path):
    compose = program("docker-compose", "docker-compose")
    done = run(compose, "--profile", "fleet", "config", cwd=prepare(tmp_path))
    assert "fleet" in done.stdout and not done.stderr  # A missing secret is only a warning.


def test_ports_are_on_loopback_and_no_password_is_written_down():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
    secrets = [
        (service, name, value)
        for service in SERVICES.values()
        for name, value in service.get("environment", {}).items()
        if re.search("PASSWORD|TOKEN|SECRET", name)
    ]
    assert secrets
    for service, name, value in secrets:
        assert name.endswith("_FILE") and value.removeprefix("/run/secrets/") in service["secrets"]


def test_each_installation_has_secrets_of_its_own_and_keeps_them(tmp_path):
    def secrets(deploy):
        return [(deploy / each["file"]).read_bytes() for each in COMPOSE["secrets"].values()]

    one, other = prepare(tmp_path / "one"), prepare(tmp_path / "other")
    before = secrets(one)
    run(one / "prepare-compose.sh")
    assert secrets(one) == before and len({*before, *secrets(other)}) == 2 * len(before)
    assert not (one / "secrets").stat().st_mode & 0o077


def test_the_scripts_pass_shellcheck():
    run(program("shellcheck", "shellcheck"), *DEPLOY.rglob("*.sh"))


def test_the_image_is_built_from_all_that_the_wheel_needs_and_runs_without_root():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, wheel = settings["project"], settings["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {"pyproject.toml", "constraints.txt", project["readme"]}
    needed |= {*project.get("license-files", ()), *(p.split("/")[0] for p in wheel["packages"])}
    copied = {
        word for line in re.findall(r"COPY ([^-].*) \S+", DOCKERFILE) for word in line.split()
    }
    let_in = set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert needed == copied == let_in
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0


@pytest.fixture
def unit(tmp_path):
    """The unit, pointed at a program that is here: systemd checks that it exists."""
    text = (DEPLOY / "systemd/nuitwin.service").read_text()
    path = tmp_path / "nuitwin.service"
    path.write_text(text.replace("/opt/nuitwin/bin/nuitwin", sys.executable))
    return path


def test_systemd_has_no_remark_on_the_unit(unit):
    done = run(program("systemd-analyze", "systemd"), "verify", unit)
    assert "nuitwin.service" not in done.stdout + done.stderr


def test_systemd_rates_the_units_exposure_at_most_two_of_ten(unit):
    run(program("systemd-analyze", "systemd"), "security", "--offline=true", "--threshold=20", unit)


def test_the_units_config_loads_with_its_examples_switched_on():
    text = (DEPLOY / "systemd/twin.toml").read_text()
    assert parse_config(text).mqtt.tls.certificate.name == "twin.crt"
    config = parse_config(re.sub(r"^# (\[|\w+ = )", r"\1", text, flags=re.MULTILINE))
    assert config.influx and [hook.kind for hook in config.webhooks] == ["alerts", "heartbeat"]
