import json

import pytest

from tests.support.environment import in_process, shared

FIRE = ("--target", "fire=yes")


def study(*arguments, status=0):
    return json.loads(in_process("study", *arguments, "--json", status=status).stdout)


def test_sensitivity_lists_each_row_of_two_cells_once_by_its_swing():
    result = study("sensitivity", "fuel_gas_as_run", "--target", "consequence=leak", "--top", 0)
    swings = [abs(cell["swing"][1] - cell["swing"][0]) for cell in result["cells"]]
    assert swings == sorted(swings, reverse=True)
    slopes = [cell["slope"] for cell in result["cells"] if cell["node"] == "gas_detection"]
    assert len(slopes) == 2
    assert slopes[0] == pytest.approx(-0.46, abs=0.005)


def test_a_breached_axiom_gives_its_case_and_exit_status_one():
    options = ["--target", "consequence=leak", "--cause", "gas_release=yes"]
    done = in_process("study", "axioms", "fuel_gas", *options, status=1)
    assert "gas_release=yes lowers it from 0.9857 to 0.3978" in done.stdout
    assert study("axioms", "rotor_ring", "--target", "event_escalation=yes")["holds"]


def test_the_studies_take_a_network_from_another_tool():
    asia = next(shared("data/bn").rglob("asia.bif"))
    result = study("sensitivity", asia, "--target", "lung=yes", "--node", "smoke")
    assert [cell["slope"] for cell in result["cells"]] == pytest.approx([0.09])
    assert study("axioms", asia, "--target", "either=yes")["holds"]


@pytest.mark.parametrize(
    "text",
    [
        "scenario,gas_detection,ignition_source,corrosion\nblind,no,yes,\n",
        "Scenario;Gas Detection;Ignition source;corrosion;Notes\nblind;No;YES;-;worst case\n",
        "scenario,node,state\nblind,gas_detection,no\n,ignition_source,yes\n",
    ],
)
def test_scenarios_are_read_wide_or_long(tmp_path, text):
    (tmp_path / "cases.csv").write_text(text)
    (blind,) = study("scenarios", "fuel_gas", tmp_path / "cases.csv", *FIRE)["scenarios"]
    assert blind["evidence"] == {"gas_detection": "no", "ignition_source": "yes"}
    assert blind["probabilities"]["fire=yes"] == pytest.approx(0.2074, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario,corrosion\na,yse", 'line 2, column "corrosion": corrosion has no state "yse"'),
        ("scenario,corosion\na,yes", 'column 2: The model has no node "corosion"'),
        ("scenario,corrosion\na,yes\na,no", 'line 3, column "scenario"'),
        ("scenario,explosion,fuel_supply_off\nodd,yes,yes", 'Scenario "odd"'),
    ],
)
def test_a_bad_scenario_names_its_place(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    done = in_process("study", "scenarios", "fuel_gas", tmp_path / "cases.csv", *FIRE, status=2)
    assert message in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--target fire", "like fire=yes"),
        ("--target fire=yse", 'fire has no state "yse"'),
        ("--target fire=yes --given corrosion=yes --given corrosion=no", "both yes and no"),
        ("--target fire=yes --given explosion=yes --given fuel_supply_off=yes", "fuel_supply_off"),
    ],
)
@pytest.mark.parametrize("command", ["sensitivity", "axioms", "scenarios --each yes"])
def test_a_bad_target_or_bad_evidence_names_its_node(command, options, message):
    done = in_process("study", *command.split(), "fuel_gas", *options.split(), status=2)
    assert message in done.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "scenarios offloading_fit offloading_incidents --target resilience=high",
        "sensitivity power_fit --target resilience=yes --top 3",
        "axioms power_fit --target vulnerability=present",
    ],
)
def test_a_fit_is_labelled_in_tables_plots_and_json(tmp_path, arguments):
    done = in_process("study", *arguments.split(), "--plot", tmp_path / "plot.svg")
    for text in (
        done.stdout,
        (tmp_path / "plot.svg").read_text(),
        study(*arguments.split())["caveat"],
    ):
        assert "This is a fit" in text
