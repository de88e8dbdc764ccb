"""The same filtering job, done by pyAgrum and by pgmpy.

Each function takes a model's document and returns a function from likelihoods, shaped (slices,
states) by node, to posteriors of the same shape.
"""

import numpy as np

from nuitwin_models import Network


def random_likelihoods(network, slices, seed=0):
    rng = np.random.default_rng(seed)
    return {
        name: rng.uniform(0.05, 0.95, (slices, len(network.nodes[name].states)))
        for name in network.belief_nodes
    }


def sub_model(model, persistent):
    """Return the part of a model that its first few persistent nodes span."""
    lasting = [node["id"] for node in model["nodes"] if "initial" in node][:persistent]
    kept = []
    for node in model["nodes"]:
        known = {*lasting, *(other["id"] for other in kept)}
        if node["id"] in lasting or ("initial" not in node and known >= set(node["parents"])):
            kept.append(node)
    return {"nodes": kept}


def _slices(evidence):
    return len(next(iter(evidence.values())))


def _fill(tensor, names, table):
    """pyAgrum's arrays list their variables backwards."""
    tensor[:] = table.transpose([names.index(name) for name in reversed(tensor.names)]).copy()


def agrum_filter(model):
    """Run LazyPropagation on two slices, carrying the joint belief as evidence on the first."""
    import pyagrum as gum

    gum.setNumberOfThreads(1)  # More threads make it slower on a network of this size.
    network, bn = Network.from_dict(model), gum.BayesNet()
    lasting = list(network.belief_nodes)
    past = [f"{name}[-1]" for name in lasting]
    for name in (*past, *network.nodes):
        bn.add(gum.LabelizedVariable(name, "", len(network.nodes[name.split("[")[0]].states)))
    bn.add(gum.LabelizedVariable("carried", "", 2))
    for name in past:
        bn.addArc(name, "carried")
        bn.cpt(name).fillWith(1).normalize()
    for name, node in network.nodes.items():
        for parent in node.parents:
            bn.addArc(parent, name)
        _fill(bn.cpt(name), [*node.parents, name], node.table)

    def run(evidence):
        belief = np.ones(())
        for name in lasting:
            belief = np.multiply.outer(belief, network.nodes[name].initial)
        posteriors = {name: [] for name in network.nodes}
        engine = gum.LazyPropagation(bn)
        engine.addJointTarget(set(lasting))
        for name in network.nodes:
            engine.addTarget(name)
        for t in range(_slices(evidence)):
            _fill(bn.cpt("carried"), ["carried", *past], np.stack([1 - belief, belief]))
            engine.updateEvidence({"carried": 1} | {n: r[t].tolist() for n, r in evidence.items()})
            engine.makeInference()
            for name, rows in posteriors.items():
                rows.append(engine.posterior(name).toarray())
            joint = engine.jointPosterior(set(lasting))
            belief = joint.toarray().transpose([joint.names[::-1].index(n) for n in lasting])
        return {name: np.array(rows) for name, rows in posteriors.items()}

    return run


def agrum_smoother(model):
    """Run KTBNInference once over all the slices. Only its last slice is a filtered posterior."""
    import pyagrum as gum
    from pyagrum import ktbn

    gum.setNumberOfThreads(1)
    network, template = Network.from_dict(model), ktbn.KTBN(2)
    for name, node in network.nodes.items():
        template.addTemporal(gum.LabelizedVariable(name, "", len(node.states)))
    for name, node in network.nodes.items():
        parents = [p.replace("[-1]", "[0]") if "[" in p else f"{p}[1]" for p in node.parents]
        for parent in parents:
            template.addArc(parent, f"{name}[1]")
        _fill(template.cpt(f"{name}[1]"), [*parents, f"{name}[1]"], node.table)
        template.cpt(f"{name}[0]").fillWith(_start(node).tolist())

    def run(evidence):
        engine = ktbn.KTBNInference(template)
        for name, rows in evidence.items():
            for t, row in enumerate(rows.tolist(), 1):
                engine.addObservation(name, t, row)
        engine.makeInference(_slices(evidence) + 1)
        return {n: np.array([p.toarray() for p in engine.posteriors(n)][1:]) for n in network.nodes}

    return run


def _start(node):
    return np.full(len(node.states), 1 / len(node.states)) if node.initial is None else node.initial


def pgmpy_filter(model):
    """Run DBNInference. It takes no likelihoods, so each comes from a sensor node's reading.

    A sensor's table is fixed, so every row of likelihoods must be one of ``sensor_likelihoods``.
    Only the last slice is returned: asked for each, pgmpy 1.1 answers wrongly after the first.
    """
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.inference import DBNInference
    from pgmpy.models import DynamicBayesianNetwork

    network, dbn, cpds = Network.from_dict(model), DynamicBayesianNetwork(), []
    for name, node in network.nodes.items():
        for t in (0, 1):
            parents = [(p.split("[")[0], 0 if "[" in p else t) for p in node.parents]
            table = node.table
            if t == 0:  # Slice 0 is the time before the first slice, where the nodes are unrelated.
                now = [i for i, parent in enumerate(node.parents) if "[" not in parent]
                parents = [parents[i] for i in now]
                table = np.broadcast_to(_start(node), [table.shape[i] for i in (*now, -1)])
            dbn.add_edges_from([(parent, (name, t)) for parent in parents])
            rows, size = table.reshape(-1, table.shape[-1]), table.shape[-1]
            cards = list(table.shape[:-1]) or None
            cpds.append(TabularCPD((name, t), size, rows.T, parents or None, cards))
    for name in network.belief_nodes:
        dbn.add_edge((name, 0), (f"{name}_sensor", 0))
        cpds += [TabularCPD((f"{name}_sensor", t), 2, _SENSOR, [(name, t)], [2]) for t in (0, 1)]
    dbn.add_cpds(*cpds)
    engine = DBNInference(dbn)

    def run(evidence):
        times = range(1, _slices(evidence) + 1)
        readings = {
            (f"{name}_sensor", t): _SENSOR.tolist().index(rows[t - 1].tolist())
            for name, rows in evidence.items()
            for t in times
        }
        found = engine.forward_inference([(name, times[-1]) for name in network.nodes], readings)
        return {name: found[name, times[-1]].values[None] for name in network.nodes}

    return run


_SENSOR = np.array([[0.9, 0.2], [0.1, 0.8]])  # P(reading | state) of a binary node.


def sensor_likelihoods(network, slices, seed=0):
    rng = np.random.default_rng(seed)
    return {name: _SENSOR[rng.integers(2, size=slices)] for name in network.belief_nodes}
