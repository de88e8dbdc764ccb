"""An asset's config bound to its network: what each output, barrier and sensor refers to."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nuitwin.config.plant import AssetConfig, require_known
from nuitwin.errors import InputError
from nuitwin_models import Network, Node, event_vector, forecast_vectors, load_network

Marginals = Mapping[str, NDArray[np.float64]]


class Binding:
    """Checks on construction that every node and state which the config names exists."""

    def __init__(self, asset: AssetConfig) -> None:
        self.asset = asset
        network = _load(asset)
        try:
            _check_names(asset, network)
        except ValueError as error:
            raise InputError(f"Asset {asset.site}/{asset.id}, {error}") from None
        read = dict.fromkeys(node for output in asset.outputs.values() for node in output.when)
        observed = dict.fromkeys(node for s in asset.sensors.values() for node in s.observes)
        self._observed = frozenset(observed)
        self.network = network = _carrying(network, tuple(read), tuple(observed))
        settings = asset.model_dump_json(exclude={"model"}, exclude_defaults=True)
        self.fingerprint = hashlib.sha256((settings + network.fingerprint).encode()).hexdigest()
        self._joint = [
            name for name, o in asset.outputs.items() if o.within_h or len(o.when) > 1
        ]  # Outputs that one node's marginal cannot give.

    def filtered(self, slices: int = 1) -> Network:
        """Return the network that readings are filtered on, for a step of so many slices."""
        return _for_filtering(self.network, tuple(self.asset.commanded), self.asset.slice_s, slices)

    @cached_property
    def readouts(self) -> NDArray[np.float64] | None:
        """Return the vectors whose products with a belief are the joint and forecast outputs."""
        outputs = [self.asset.outputs[name] for name in self._joint]
        wanted = tuple((json.dumps(o.when), self.slices_in(o.within_h or 0)) for o in outputs)
        return _readouts(self.network, wanted) if wanted else None

    def slices_in(self, hours: float) -> int:
        return max(1, round(hours * 3600 / self.asset.slice_s)) if hours else 0

    def risk(self, marginals: Marginals, readouts: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the configured outputs, shaped (slices, outputs)."""
        columns = [
            readouts[:, self._joint.index(name)]
            if name in self._joint
            else self.probability(marginals, output.when)
            for name, output in self.asset.outputs.items()
        ]
        return np.minimum(np.stack(columns, axis=1), 1.0)

    def probability(
        self, marginals: Marginals, when: Mapping[str, list[str]]
    ) -> NDArray[np.float64]:
        """Return the probability that one node is in one of some states."""
        ((node, states),) = when.items()
        total: NDArray[np.float64] = np.zeros(marginals[node].shape[:-1])
        for index, state in enumerate(self.network.nodes[node].states):
            if state in states:
                total = total + marginals[node][..., index]
        return total

    def healthy(self, node: str) -> str:
        """Return the state that a repair leaves. Sensors' signatures are set against the first."""
        found: Node = self.network.nodes[node]
        return found.states[0] if node in self._observed else found.healthy

    def is_persistent(self, node: str) -> bool:
        return f"{node}[-1]" in self.network.nodes[node].parents

    def ancestors(self, nodes: Iterable[str], *, past_persistent: bool = True) -> set[str]:
        """Return the nodes and their ancestors, optionally only as far as the persistent ones."""
        found: set[str] = set()
        waiting = list(nodes)
        while waiting:
            node = waiting.pop()
            if node not in found and (past_persistent or not self.is_persistent(node)):
                waiting += [p.removesuffix("[-1]") for p in self.network.nodes[node].parents]
            found.add(node)
        return found

    def subject(self, output: str) -> set[str]:
        """Return the nodes whose sensors bear witness to an output."""
        if (config := self.asset.outputs.get(output)) is None:
            return set()
        nodes = self.ancestors(config.when, past_persistent=config.within_h is not None)
        return (nodes - set(self.asset.commanded)) or nodes


def _load(asset: AssetConfig) -> Network:
    if isinstance(asset.model, dict):
        return _inline(json.dumps(asset.model, default=str), asset.slice_s)
    file = Path(asset.model)
    changed_ns = file.stat().st_mtime_ns if file.suffix and file.exists() else 0
    return _stored(asset.model, changed_ns, asset.slice_s)


@lru_cache(maxsize=64)
def _inline(document: str, slice_s: float) -> Network:
    return Network.from_dict(json.loads(document), slice_s=slice_s)


@lru_cache(maxsize=64)
def _stored(name: str, _changed_ns: int, slice_s: float) -> Network:
    return load_network(name, slice_s=slice_s)


_carrying = lru_cache(maxsize=64)(Network.carrying)


@lru_cache(maxsize=64)
def _for_filtering(
    network: Network, commanded: tuple[str, ...], slice_s: float, slices: int
) -> Network:
    """Cut each commanded node off from its causes, by giving it the rows of a healthy plant."""
    if slices > 1:
        network = network.with_slice(slice_s * slices)
    for name in commanded:
        node = network.nodes[name]
        healthy = tuple(slice(None if p == f"{name}[-1]" else 1) for p in node.parents)
        table = np.broadcast_to(node.table[healthy], node.table.shape)
        network = network.with_table(name, table.copy())
    return network


@lru_cache(maxsize=64)
def _readouts(network: Network, wanted: tuple[tuple[str, int], ...]) -> NDArray[np.float64]:
    events = [(json.loads(when), slices) for when, slices in wanted]
    ahead = [event for event in events if event[1]]
    forecasts = iter(forecast_vectors(network, ahead) if ahead else ())
    stack = np.stack([next(forecasts) if n else event_vector(network, when) for when, n in events])
    stack.setflags(write=False)
    return stack


def _check_names(asset: AssetConfig, network: Network) -> None:
    def check(place: str, states_by_node: Mapping[str, Iterable[str]]) -> None:
        try:
            for node, states in states_by_node.items():
                require_known("node", node, network.nodes)
                for state in states:
                    require_known(f"state of {node}", state, network.nodes[node].states)
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None

    if not network.is_dynamic:
        raise ValueError("model: it has no time basis. Give rates to the nodes that persist.")
    check("causes", dict.fromkeys(asset.causes, ()))
    check("commanded", dict.fromkeys(asset.commanded, ()))
    for name, output in asset.outputs.items():
        check(f"outputs.{name}", output.when)
    for name, group in asset.groups.items():
        check(f"groups.{name}", {group.watched_by: ()} if group.watched_by else {})
    for name, sensor in asset.sensors.items():
        check(f"sensors.{name}", sensor.observes)
        for node, signatures in sensor.observes.items():
            if (first := network.nodes[node].states[0]) in signatures:
                raise ValueError(
                    f'sensors.{name}: "{first}" is the first state of {node}, which the twin takes '
                    "as healthy. List the node's healthy state first in the model."
                )
    for name, barrier in asset.barriers.items():
        check(f"barriers.{name}", barrier.failed)
        check(f"barriers.{name}", {node: [state] for node, state in barrier.inhibit_sets.items()})
        for node in barrier.inhibit_sets:
            # Only for such a node is holding it the same as observing it.
            if tuple(network.nodes[node].parents) != (f"{node}[-1]",):
                raise ValueError(
                    f"barriers.{name}: an inhibit can only set a node whose one parent is its own "
                    f"past, which {node} is not. Remove it from inhibit_sets."
                )
