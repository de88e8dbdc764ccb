"""A twin's state, as the control room sees it."""

import math

from nuitwin.twin.binding import Binding
from nuitwin.twin.explain import barrier_states, finite, priority_of
from nuitwin.twin.panel import Panel
from nuitwin.twin.records import HEALTHS, MODES, NEVER
from nuitwin.twin.results import AlarmState, AlarmStatus, SensorStatus, Status
from nuitwin.twin.state import State


def status_of(binding: Binding, panel: Panel, state: State) -> Status:
    asset, moment, tracks = binding.asset, state.moment, state.tracks
    log_odds = dict.fromkeys(panel.names, 0.0)
    tallies = state.testimony["log_odds"].tolist()
    for (name, node), tally in zip(panel.link_names, tallies, strict=True):
        if node not in asset.commanded:
            log_odds[name] = max(log_odds[name], tally)
    columns = (tracks[field].tolist() for field in ("health", "value", "heard_us", "expected"))
    sensors = {
        name: SensorStatus(
            HEALTHS[health],
            finite(value),
            None if heard_us == NEVER else heard_us,
            finite(expected),
            math.exp(log_odds[name]),
        )
        for name, health, value, heard_us, expected in zip(panel.names, *columns, strict=True)
    }
    alarms = {
        name: AlarmStatus(
            alarm.state,
            alarm.active,
            priority_of(panel, name),
            alarm.since_us,
            alarm.due_us if alarm.state is AlarmState.SHELVED else None,
            alarm.alert,
        )
        for name, alarm in state.annunciator.alarms.items()
    }
    last_us = int(tracks["heard_us"].max())
    return Status(
        site=asset.site,
        asset=asset.id,
        time_us=state.time_us,
        last_reading_us=None if last_us == NEVER else last_us,
        mode="unknown" if state.time_us is None else MODES[state.plant["mode"][0]],
        risk=dict(zip(asset.output_names, moment.risk.tolist(), strict=True)) if moment else {},
        nodes={
            node: dict(zip(binding.network.nodes[node].states, marginal.tolist(), strict=True))
            for node, marginal in (moment.marginals.items() if moment else ())
        },
        barriers=barrier_states(binding, moment.marginals, state.inhibits) if moment else {},
        sensors=sensors,
        alarms=alarms,
    )
