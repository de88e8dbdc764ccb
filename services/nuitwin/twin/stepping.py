"""One pass over a run of slices: evidence, then the filter, then the alarms' conditions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nuitwin.readings import Readings
from nuitwin.twin import conditions, evidence, operating, records, unknown
from nuitwin.twin.binding import Binding, Marginals
from nuitwin.twin.explain import Moment
from nuitwin.twin.operating import Findings
from nuitwin.twin.panel import Panel
from nuitwin.twin.records import Records
from nuitwin.twin.state import State
from nuitwin_models import Filter

Floats = NDArray[np.float64]
Instants = NDArray[np.int64]


@dataclass(frozen=True)
class Evidence:
    """The first axis of each array is the slice."""

    likelihoods: dict[str, Floats]
    frames: Records
    log_odds: Floats


@dataclass(frozen=True)
class Steps:
    ends_us: Instants
    evidence: Evidence
    risk: Floats
    marginals: Marginals
    unexplained: Floats
    active: NDArray[np.bool_]

    def moment(self, k: int) -> Moment:
        return Moment(
            self.risk[k].copy(),
            {node: marginal[k].copy() for node, marginal in self.marginals.items()},
            self.evidence.frames[k].copy(),
            self.evidence.log_odds[k].copy(),
            self.unexplained[k].copy(),
        )


def gather(
    binding: Binding,
    panel: Panel,
    state: State,
    readings: Readings,
    edges_us: Instants,
    findings: Findings,
) -> Evidence:
    """Weigh readings that are sorted by time and sensor. Findings go into the first slice."""
    slices = len(edges_us) - 1
    rows = np.zeros((slices, panel.width))
    frames = np.empty((slices, len(panel.names)), records.TRACK)
    log_odds = np.empty((slices, len(panel.links)))
    evidence.gather(
        panel.sensors, panel.links, panel.follows, panel.nodes, panel.watches, panel.tables,
        state.plant, state.tracks, state.testimony, state.cases,
        readings.sensor, readings.time_us, readings.value, readings.quality, edges_us,
        rows, frames, log_odds,
    )  # fmt: skip
    for node, likelihood in findings.items():
        rows[0, panel.columns[node]] *= likelihood
    held = operating.held_states(binding, state)
    for node, name in held.items():
        rows[:, panel.columns[node]] = [s == name for s in binding.network.nodes[node].states]
    nodes = dict.fromkeys([*panel.observed, *findings, *held])
    return Evidence({node: rows[:, panel.columns[node]] for node in nodes}, frames, log_odds)


def latch(
    panel: Panel, state: State, edges_us: Instants, risk: Floats, given: Evidence
) -> NDArray[np.bool_]:
    active = np.empty((len(risk), len(panel.alarm_names)), np.bool_)
    conditions.latch(
        panel.rules, panel.voters, panel.bears_on, panel.sensors, panel.links,
        state.latches, state.witnesses, edges_us, risk, given.frames, given.log_odds, active,
    )  # fmt: skip
    return active


def infer(
    binding: Binding, panel: Panel, state: State, edges_us: Instants, given: Evidence, stride: int
) -> Steps:
    """Filter the evidence, in steps of ``stride`` slices, and see which conditions hold."""
    steps = len(edges_us) - 1
    belief_filter = state.filter
    if stride > 1:
        belief_filter = Filter(binding.filtered(stride), state.filter.belief)
    scan = belief_filter.scan(given.likelihoods, steps, binding.readouts)
    if stride > 1:
        state.filter.belief = belief_filter.belief
    risk = binding.risk(scan.marginals, scan.readouts)
    lack = unknown.unexplained(panel, given.frames, scan.marginals)
    if state.unknown_filter is not None:
        strange = {unknown.NODE: unknown.likelihoods(lack, given.frames, binding.asset.slice_s)}
        posterior = state.unknown_filter.scan(strange, steps, None).marginals[unknown.NODE]
        risk = np.concatenate([risk, posterior[:, 1:]], axis=1)
    active = latch(panel, state, edges_us, risk, given)
    return Steps(edges_us[1:], given, risk, scan.marginals, lack, active)
