"""``query``, ``study convert`` and ``study draw``."""

import json
import re
from itertools import combinations
from xml.etree import ElementTree

import pytest

from nuitwin_models import draw, load_network
from tests.support.environment import in_process, shared
from tests.support.networks import binary, network_of

SVG = "{http://www.w3.org/2000/svg}"


def test_query_gives_the_published_posterior_as_json_and_as_a_table():
    arguments = ("query", "fuel_gas_as_run", "--given", "gas_detection=no")
    found = json.loads(in_process(*arguments, "--json").stdout)
    assert len(found) == 21
    assert found["gas_detection"] == {"yes": 0, "no": 1}
    assert found["gas_release"]["yes"] == pytest.approx(0.5785 * 0.25134 / 0.5659, abs=1e-4)
    table = in_process(*arguments, "--node", "gas_release").stdout
    shown = re.search(r"gas_release +yes +([\d.]+)", table)[1]
    assert float(shown) == pytest.approx(found["gas_release"]["yes"], abs=1e-6)
    assert "fire" not in table


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fuel_gas --given fier=yes", 'no node "fier". Did you mean "fire"?'),
        ("fuel_gas --given fire=Yes", 'fire has no state "Yes". Did you mean "yes"?'),
        ("fuel_gas --given fire", "like fire=yes"),
        ("fuel_gas --given fire=yes --given fire=no", "both yes and no"),
        ("fuel_gas --node fier", 'Did you mean "fire"?'),
        (
            "fuel_gas --given fire=yes --given corrosion=no --given fuel_supply_off=yes",
            "no chance to fire=yes with fuel_supply_off=yes.",
        ),
        ("fuel_gaz", 'Did you mean "fuel_gas"?'),
        ("absent.net", "absent.net: there is no such file"),
    ],
)
def test_bad_input_exits_with_two_and_names_the_fault(arguments, message):
    done = in_process("query", *arguments.split(), status=2)
    assert message in done.stderr
    assert not done.stdout


@pytest.mark.parametrize(("name", "note"), [("power_fit", "fit"), ("generator_set", "first slice")])
def test_a_caveat_is_shown_but_stays_out_of_the_json(name, note):
    done = in_process("query", name, "--json")
    assert json.loads(done.stdout).keys() == load_network(name).nodes.keys()
    assert note in done.stderr
    assert note in in_process("query", name).stdout


def test_convert_names_its_changes_and_keeps_an_existing_file(tmp_path):
    out = tmp_path / "set.net"
    done = in_process("study", "convert", "generator_set", out, "--slice", 60)
    assert "for a slice of 60 s" in done.stderr
    expected = load_network("generator_set", 60).nodes["release"].table
    assert "--force" in in_process("study", "convert", "fuel_gas", out, status=2).stderr
    assert load_network(out).nodes["release"].table == pytest.approx(expected, rel=1e-12)
    assert "Left out" in in_process("query", out).stderr
    in_process("study", "convert", "fuel_gas", out, "--force")
    assert not load_network(out).is_dynamic
    assert ".xdsl" in in_process("study", "convert", out, tmp_path / "x.hkb", status=2).stderr


def test_a_drawing_has_every_arc_and_a_card_of_its_own_for_each_node(tmp_path):
    model, out = shared("data/bn/pgmpy/alarm.bif"), tmp_path / "alarm.svg"
    in_process("study", "draw", model, "--given", "BP=LOW", "--out", out)
    picture, network = ElementTree.parse(out), load_network(model)
    cards = {g.findtext(f"{SVG}title"): g for g in picture.iter(f"{SVG}g") if g.get("class")}
    assert {tip.partition(":")[0] for tip in cards} == set(network.nodes)
    assert cards["BP: LOW 1; NORMAL 0; HIGH 0"].get("class") == "node given"
    assert len(picture.findall(f".//{SVG}path[@class='arc']")) == 46
    boxes = [
        (*map(float, re.findall(r"[\d.]+", g.get("transform"))), int(g[1].get("height")))
        for g in cards.values()
    ]
    for (x, y, height), (other_x, below, _) in combinations(sorted(boxes), 2):
        assert x != other_x or y + height < below


def test_a_drawing_keeps_text_as_text_and_shows_caveats_and_earlier_parents():
    network = network_of(
        binary("a", label="<script>&", initial=[1, 0]),
        binary("b", ["a[-1]"], gate="or"),
        caveat="A fit.",
    )
    texts = [text.text for text in ElementTree.fromstring(draw(network)).iter(f"{SVG}text")]
    assert {"<script>&", "A fit.", "← a[-1]", "1.0%"} <= set(texts)
