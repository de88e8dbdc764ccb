import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nuitwin_models import Filter, ModelError, from_pgmpy, load_network, save_network, to_pgmpy
from tests.support.environment import shared
from tests.support.networks import (
    agrum_marginals,
    assert_agree,
    assert_same_tables,
    binary,
    network_of,
    pgmpy_marginals,
    random_network,
    rows_by_states,
)

FOREIGN = (".bif", ".bifxml", ".net", ".xdsl")
AGRUM_READS = [
    *(f"pgmpy/{name}.bif" for name in ("alarm", "asia", "cancer", "hepar2", "water", "win95pts")),
    *(f"agrum/{name}.bifxml" for name in ("Water", "alarm", "dog")),
    *("agrum/alarm.net", "agrum/test2.net", "grain/chest_clinic.net"),
]
GENIE = [f"baylib/{name}.xdsl" for name in ("Coma", "Hailfinder2.5", "AsiaDiagnosis", "NoisyAND")]


def public(name):
    return shared("data/bn") / name


def saved(network, folder, suffix):
    notes = save_network(network, folder / f"saved{suffix}")
    return load_network(folder / f"saved{suffix}"), " ".join(notes)


def read(folder, suffix, text):
    (folder / f"model{suffix}").write_text(text)
    return load_network(folder / f"model{suffix}")


def pgmpy_reads(path):
    from pgmpy.readwrite import XDSLReader

    return XDSLReader(str(path)).get_model()


@pytest.mark.parametrize("name", AGRUM_READS)
def test_a_public_network_agrees_with_pyagrum(name):
    network = load_network(public(name))
    last, prior = list(network.query().items())[-1]
    evidence = {last: max(prior, key=prior.get)}
    by_index = {last: network.nodes[last].index(evidence[last])}
    assert_agree(network.query(evidence), agrum_marginals(public(name), by_index), 1e-6)


@pytest.mark.parametrize("name", GENIE[:2])
def test_a_genie_network_agrees_with_pgmpy(name):
    theirs = pgmpy_marginals(pgmpy_reads(public(name)))
    assert_agree(load_network(public(name)).query(), theirs, 1e-9)


def test_genies_asia_with_its_deterministic_node_is_the_asia_of_the_bif_file():
    genie = load_network(public(GENIE[2])).query({"Dyspnea": "Present"})
    bif = load_network(public("pgmpy/asia.bif")).query({"dysp": "yes"})
    assert genie["Bronchitis"]["Present"] == pytest.approx(bif["bronc"]["yes"])
    assert genie["TbOrCa"]["Nothing"] == pytest.approx(bif["either"]["no"])


def test_genies_noisy_and_is_read_as_its_formula_and_written_as_a_gate(tmp_path):
    network = load_network(public(GENIE[3]))
    rows = rows_by_states(network, "Accident")
    assert rows["Failure", "Error"][1] == pytest.approx(0.95)
    assert rows["NoFailure", "Error"][1] == pytest.approx(0.95 * 0.2)
    assert rows["NoFailure", "NoError"][1] == pytest.approx(0.95 * 0.2 * 0.1)
    assert saved(network, tmp_path, ".xdsl")[0].nodes["Accident"].gate


@pytest.mark.parametrize("name", AGRUM_READS + GENIE)
def test_a_public_network_survives_a_trip_through_every_format(tmp_path, name):
    network = trip = load_network(public(name))
    assert saved(network, tmp_path, ".json")[0] == network
    for suffix in FOREIGN:
        trip = saved(trip, tmp_path, suffix)[0]
        assert_same_tables(network, trip)
    assert (trip.title, trip.description) == (network.title, network.description)
    assert {n.id: n.label for n in trip.nodes.values()} == {
        n.id: n.label for n in network.nodes.values()
    }


@pytest.mark.parametrize("suffix", FOREIGN)
def test_other_engines_read_what_we_write(tmp_path, suffix):
    network, path = random_network(12, seed=1), tmp_path / f"model{suffix}"
    assert save_network(network, path) == []
    if suffix == ".xdsl":
        assert_agree(network.query(), pgmpy_marginals(pgmpy_reads(path)), 1e-9)
    else:
        assert_agree(network.query(), agrum_marginals(path), 1e-6)


@pytest.mark.parametrize("suffix", [*FOREIGN, ".yaml"])
@pytest.mark.parametrize("name", ["generator_set", "offloading_fit"])
def test_rates_gates_and_caveats_survive_or_are_named(tmp_path, name, suffix):
    network = load_network(name)
    back, notes = saved(network, tmp_path, suffix)
    assert_same_tables(network, back)
    assert back.caveat == network.caveat
    for node in network.nodes.values():
        twin = back.nodes[node.id]
        assert (twin.basis, twin.healthy) == (node.basis, node.healthy)
        assert twin.safeguard == node.safeguard
        if (node.rates and not twin.rates) or (node.gate and not twin.gate):
            assert node.id in notes


AWKWARD = ["a b", "a_b", "table", "node", "1", "<5", ">5", "null", "~", "é", 'x"', "%", "\\", " a"]
NAMES = st.sampled_from(AWKWARD) | st.text(st.characters(exclude_categories=["C"]), min_size=1)


@pytest.mark.parametrize("suffix", [*FOREIGN, ".yaml"])
@settings(max_examples=25)
@given(names=st.lists(NAMES, min_size=2, max_size=2, unique=True))
def test_any_names_come_back_as_they_were(tmp_path_factory, suffix, names):
    root = {"id": names[0], "states": names, "cpt": [0.25, 0.75]}
    child = {"id": names[1], "states": names, "parents": names[:1], "cpt": [[1, 0], [0.5, 0.5]]}
    network = network_of(child, root)
    assert_same_tables(network, saved(network, tmp_path_factory.getbasetemp(), suffix)[0])


def test_a_whole_bif_table_runs_with_the_nodes_own_state_slowest(tmp_path):
    network = read(
        tmp_path,
        ".bif",
        """network "x" { property author me ; }
        variable "a" { type discrete[2] { "on" "off" }; }  // JavaBayes' style
        variable b { type discrete[2] { on, off }; }
        variable c { type discrete[2] { on, off }; }
        probability ("a") { table 0.33 0.66; }
        probability (b a) { table 0.6 0.05 0.4 0.95; }
        probability (c | a) { default 0.5, 0.5; (off) 0, 1; }""",
    )
    assert network.nodes["b"].table.tolist() == [[0.6, 0.4], [0.05, 0.95]]
    assert network.nodes["c"].table.tolist() == [[0.5, 0.5], [0, 1]]
    assert "rescaled to sum to 1 in a." in network.import_notes[0]
    assert "property author" in network.import_notes[1]


NODE = 'node a { states = ("x" "y"); }\n'


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".net", "decision d {} utility u {}", 'decision node "d", the utility node "u"'),
        (".net", "continuous node c {}", 'continuous node "c"'),
        (".net", NODE + "potential (a) { model_data = (Binomial(1, 0.5)); }", 'expression of "a"'),
        (".net", NODE + "potential (a) { data = (0,5 0,5); }", 'line 2: the table of "a"'),
        (".net", NODE, "no table is given for a"),
        (".bif", "variable v { type continuous; }", 'continuous node "v"'),
        (".bif", "variable v { type discrete [2] { a,", "cut short"),
        (".xml", '<BIF><NETWORK><VARIABLE TYPE="decision"/></NETWORK></BIF>', "decision node"),
        (".xdsl", '<smile><nodes><noisyadder id="n"/></nodes></smile>', 'noisyadder node "n"'),
        (".xdsl", '<smile><dynamic><cpt id="n" order="2"/></dynamic></smile>', 'order 2 into "n"'),
    ],
)
def test_what_would_change_a_probability_is_refused_by_name(tmp_path, suffix, text, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, suffix, text)


STATES = '<state id="no"/><state id="yes"/>'
PLATE = f"""<smile><nodes>
<cpt id="sour">{STATES}<probabilities>0.7 0.3</probabilities></cpt>
<cpt id="leak" dynamic="plate">{STATES}<parents>sour</parents>
  <probabilities>0.9 0.1 0.6 0.4</probabilities></cpt>
<cpt id="smell" dynamic="plate">{STATES}<parents>leak</parents>
  <probabilities>0.8 0.2 0.1 0.9</probabilities></cpt>
</nodes><dynamic numslices="3"><cpt id="leak" order="1"><parents>leak</parents>
  <probabilities>0.99 0.01 0.2 0.8 0.7 0.3 0.05 0.95</probabilities></cpt></dynamic></smile>"""
FIRST, SMELL = [[0.9, 0.1], [0.6, 0.4]], [[0.8, 0.2], [0.1, 0.9]]
LATER = [[0.99, 0.01], [0.2, 0.8], [0.7, 0.3], [0.05, 0.95]]


def test_a_temporal_plate_filters_as_its_unrolled_network(tmp_path):
    plate = read(tmp_path, ".xdsl", PLATE)
    nodes, seen = [binary("sour", cpt=[0.7, 0.3])], {}
    filters = [Filter(plate), Filter(saved(plate, tmp_path, ".xdsl")[0])]
    for t, smell in enumerate(["yes", "no", "yes"]):
        parents = ["sour", f"leak{t - 1}"] if t else ["sour"]
        nodes.append(binary(f"leak{t}", parents, cpt=LATER if t else FIRST))
        nodes.append(binary(f"smell{t}", [f"leak{t}"], cpt=SMELL))
        seen[f"smell{t}"] = smell
        unrolled = network_of(*nodes).query(seen)
        for live in filters:
            found = live.step({"smell": smell})
            assert found["leak"] == pytest.approx(unrolled[f"leak{t}"])
            assert found["sour"] == pytest.approx(unrolled["sour"])


def test_pgmpy_infers_the_same_and_gives_the_network_back():
    network, evidence = random_network(10, seed=2), {"n9": "s1"}
    model = to_pgmpy(network)
    assert model.check_model()
    ours = network.query(evidence, [name for name in network.nodes if name != "n9"])
    assert_agree(ours, pgmpy_marginals(model, evidence), 1e-12)
    assert_same_tables(network, from_pgmpy(model))
    live = load_network("generator_set")
    assert_same_tables(live, from_pgmpy(to_pgmpy(live)))


def test_a_pgmpy_table_is_read_by_its_own_state_names():
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    model = DiscreteBayesianNetwork([("a", "b")])
    model.add_cpds(TabularCPD("a", 2, [[0.9], [0.1]], state_names={"a": ["no", "yes"]}))
    with pytest.raises(ModelError, match="No CPD is given for b"):
        from_pgmpy(model)
    names = {"b": [0, 1], "a": ["yes", "no"]}
    model.add_cpds(TabularCPD("b", 2, [[0, 1], [1, 0]], ["a"], [2], names))
    assert from_pgmpy(model).query()["b"] == pytest.approx({"0": 0.9, "1": 0.1})


def test_a_dynamic_pgmpy_network_filters_as_it_does_there():
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.inference import DBNInference
    from pgmpy.models import DynamicBayesianNetwork

    model = DynamicBayesianNetwork()
    model.add_edges_from([(("a", 0), ("b", 0)), (("b", 0), ("c", 0)), (("b", 0), ("b", 1))])
    later = np.transpose(LATER)
    model.add_cpds(TabularCPD(("b", 1), 2, later, [("b", 0), ("a", 1)], [2, 2]))
    model.add_cpds(TabularCPD(("b", 0), 2, np.transpose(FIRST), [("a", 0)], [2]))
    for t in (0, 1):
        model.add_cpds(TabularCPD(("a", t), 2, [[0.7], [0.3]]))
        model.add_cpds(TabularCPD(("c", t), 2, np.transpose(SMELL), [("b", t)], [2]))
    ours = Filter(from_pgmpy(model)).run({"c": ["1", "0", "1"]})["b"][-1]
    evidence = {("c", 0): 1, ("c", 1): 0, ("c", 2): 1}
    theirs = DBNInference(model).forward_inference([("b", 2)], evidence)["b", 2]
    assert ours == pytest.approx(theirs.values)


def test_two_hundred_nodes_agree_with_pyagrum(tmp_path):
    network, evidence = random_network(200, seed=3), {"n199": "s0", "n90": "s1"}
    save_network(network, tmp_path / "large.bifxml")
    theirs = agrum_marginals(tmp_path / "large.bifxml", evidence)
    assert_agree(network.query(evidence), theirs, 1e-9)
