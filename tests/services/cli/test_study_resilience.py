import json

import pytest

from nuitwin.config import load_config
from nuitwin.store import Store
from nuitwin.times import parse_time
from nuitwin.twin import Twin
from tests.support.environment import in_process
from tests.support.twins import at, simulated


def incidents(*arguments):
    done = in_process("study", "resilience-curve", *arguments, "--json")
    return json.loads(done.stdout)["incidents"]


@pytest.fixture
def risk(tmp_path):
    rows = [
        f"2026-03-01T12:{minute:02}:00Z,demo,{asset},{fire * (asset == 'b')},0"
        for minute, fire in enumerate([0, 0, 1, 1, 0.5, 0, 0])
        for asset in "ab"
    ]
    (tmp_path / "risk.csv").write_text("\n".join(["time,site,asset,fire,leak", *rows]))
    return tmp_path / "risk.csv"


def test_a_risk_file_gives_the_loss_and_the_time_to_recover(risk, tmp_path):
    (found,) = incidents(risk, "--plot", tmp_path / "curve.svg")
    assert (found["asset"], found["output"]) == ("b", "fire")
    assert (found["start"], found["end"]) == ("2026-03-01T12:01:00Z", "2026-03-01T12:04:00Z")
    assert (found["loss_s"], found["time_to_recover_s"]) == (150, 180)
    assert "restoring" in (tmp_path / "curve.svg").read_text()


def test_an_incident_cut_off_by_the_period_is_open(risk):
    done = in_process("study", "resilience-curve", risk, "--to", "2026-03-01T12:03Z")
    assert "open after 2 min" in done.stdout
    assert "No incident" in in_process("study", "resilience-curve", risk, "--output", "leak").stdout
    done = in_process("study", "resilience-curve", risk, "--output", "fier", status=2)
    assert 'Did you mean "fire"?' in done.stderr


def test_a_column_that_is_no_probability_needs_its_normal_level(tmp_path):
    rows = [f"2026-03-01T0{hour}:00Z,{kw}" for hour, kw in enumerate([800, 200, 600, 800])]
    (log := tmp_path / "power.csv").write_text("\n".join(["time,power", *rows]))
    assert "--normal" in in_process("study", "resilience-curve", log, status=2).stderr
    assert incidents(log, "--normal", 800)[0]["loss_s"] == 3600


def test_a_state_folder_shows_a_simulated_leak_and_its_recovery(tmp_path):
    config = load_config()
    twins = [Twin(asset) for asset in config.assets]
    with Store(tmp_path / "state") as store:
        store.begin_run(config, twins)
        with store.transaction():
            store.record(twins[0].advance(simulated("isolated_leak", 600), at(599)))
    (found,) = incidents(tmp_path / "state", "--output", "gas_release")
    assert at(179) <= parse_time(found["start"]) <= at(200)
    assert found["recovered"]
    assert 0 < found["loss_s"] < found["time_to_recover_s"]


def test_resilience_is_given_with_its_range(tmp_path):
    options = ["--vulnerability", 0.28, "--maintainability", 0.579, "--plot", tmp_path / "r.svg"]
    found = json.loads(in_process("study", "resilience", *options, "--json").stdout)
    assert found["lowest"] < found["independent"] < found["highest"]
    assert "any dependence" in (tmp_path / "r.svg").read_text()
