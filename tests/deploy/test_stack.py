"""The Compose stack's own commands and configs, run as local processes.

InfluxDB 1.x stands in for 2.x, and the test asks the dashboard's queries in place of Grafana.
"""

import json
import re
import subprocess
import sys
import time

import httpx
import pytest
import yaml

from tests.support.compose import COMPOSE, DEPLOY, Stack
from tests.support.environment import wait_for
from tests.support.fleet import Kafka
from tests.support.servers import InfluxDB

DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/nuitwin.json").read_text())
QUERIES = [target["query"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
(SOURCE,) = yaml.safe_load((DEPLOY / "grafana/provisioning/datasources/influxdb.yaml").read_text())[
    "datasources"
]
# The last four minutes, at once. The leak starts after three.
LEAK = "--scenario", "large_leak", "--duration", "4min", "--speed", "0", "--interval", "2s"


def ask(influx, query):
    """Fill in a query's variables as Grafana would. "Now" is the whole run: the machine may lag."""
    for variable, value in {
        "$site": "demo",
        "$asset": "gen_a",
        "$timeFilter": "time > now() - 1h",
        "$__interval": "1m",
        "now() - 30s": "now() - 1h",
    }.items():
        query = query.replace(variable, value)
    return influx.query(query, SOURCE["jsonData"]["dbName"])


def image_is_healthy(stack):
    """Run the Dockerfile's own health check."""
    (line,) = re.findall(r'CMD (\["python".*)', (DEPLOY / "Dockerfile").read_text())
    _, *arguments = json.loads(line.replace("8080", str(stack.page_port)))
    return subprocess.run([sys.executable, *arguments], capture_output=True).returncode == 0


def health(stack):
    """Return what the operator is told, or nothing while the page is not up."""
    url = f"http://127.0.0.1:{stack.page_port}/healthz"
    operator = "operator", stack.secret("operator_password").read_text()
    stack.check()
    try:
        return httpx.get(url, auth=operator, trust_env=False, timeout=60).json()["details"]
    except httpx.TransportError:
        time.sleep(0.5)
        return {}


def wait_for_the_alarm(stack, influx):
    query = "SELECT id FROM alert WHERE alarm = 'gas_release' AND event = 'raised'"
    wait_for(lambda: time.sleep(0.5) or (stack.check() and ask(influx, query)), 600)


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    folder = tmp_path_factory.mktemp("single")
    with InfluxDB(folder) as influx, Stack(folder) as stack:
        stack.rewrites["influxdb:8086"] = f"127.0.0.1:{influx.port}"
        stack.start("twin")
        wait_for(lambda: health(stack).get("broker_connected"), 600)
        stack.start("simulator", *LEAK)
        wait_for_the_alarm(stack, influx)
        yield stack, influx


@pytest.mark.parametrize("query", QUERIES, ids=range(len(QUERIES)))
def test_every_field_that_a_panel_asks_for_has_been_written(single, query):
    rows = ask(single[1], query)
    assert rows
    assert [column for column in rows[0] if all(row[column] is None for row in rows)] == []


def test_the_dashboards_menus_list_the_site_and_its_assets(single):
    def menus():
        queries = (menu["query"] for menu in DASHBOARD["templating"]["list"])
        return [[row["value"] for row in ask(single[1], query)] for query in queries]

    wait_for(lambda: len(menus()[1]) > 1)
    assert menus() == [["demo"], ["gen_a", "gen_b"]]


def test_the_dashboard_reads_the_bucket_that_compose_makes():
    bucket = COMPOSE["services"]["influxdb"]["environment"]["DOCKER_INFLUXDB_INIT_BUCKET"]
    assert SOURCE["jsonData"]["dbName"] == bucket
    assert {panel["datasource"]["uid"] for panel in DASHBOARD["panels"]} == {SOURCE["uid"]}


def test_the_page_needs_the_operators_password(single):
    url = f"http://127.0.0.1:{single[0].page_port}/metrics"
    assert httpx.get(url, trust_env=False, timeout=60).status_code == 401
    assert health(single[0])["assets"] == 2


def test_the_images_health_check_tells_a_working_twin_from_none(single, tmp_path):
    wait_for(lambda: image_is_healthy(single[0]))
    assert not image_is_healthy(Stack(tmp_path))


@pytest.mark.fleet
def test_the_fleet_profile_carries_a_leak_from_the_gateway_to_influxdb(tmp_path):
    with Kafka() as kafka, InfluxDB(tmp_path) as influx, Stack(tmp_path) as stack:
        stack.rewrites["influxdb:8086"] = f"127.0.0.1:{influx.port}"
        stack.rewrites['[fleet]\nbrokers = ["kafka:9092"]\n'] = kafka.table()
        for name in ("bridge", "worker", "console"):
            stack.start(name)
        wait_for(lambda: stack.check() and " as twin " in stack.broker.log.read_text(), 600)
        stack.start("simulator", *LEAK)
        wait_for_the_alarm(stack, influx)
        assert health(stack)
