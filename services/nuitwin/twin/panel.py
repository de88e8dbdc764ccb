"""An asset's sensors and alarm rules, laid out as records for the compiled loops."""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from nuitwin.config.plant import ALL_MODES, Baseline, SensorConfig
from nuitwin.times import SECOND_US
from nuitwin.twin import records
from nuitwin.twin.binding import Binding
from nuitwin.twin.records import Record
from nuitwin.twin.signatures import GRID_HALF, likelihood_table

GATEWAY = "gateway"
SENSOR_PREFIX = "sensor:"

_RANGE_MARGIN = 0.05
_SPIKE_DEVIATIONS = 6


def deviation(sensor: SensorConfig, baseline: Baseline) -> float:
    """Return the standard deviation of a healthy sensor's smoothed reading."""
    kept = sensor.correlation_s / (sensor.correlation_s + sensor.smoothing_s)
    return math.sqrt(kept * baseline.noise**2 + baseline.wander**2)


class Panel:
    def __init__(self, binding: Binding) -> None:
        asset, nodes = binding.asset, binding.network.nodes
        self.asset = asset
        self.names = tuple(asset.sensors)
        self.link_names = [(s, node) for s, c in asset.sensors.items() for node in c.observes]
        watched = {g: c.watched_by for g, c in asset.groups.items() if c.watched_by}
        self.node_names = tuple(nodes)
        self.observed = tuple(dict.fromkeys([*(n for _, n in self.link_names), *watched.values()]))
        self.alarm_names = (*asset.alarms, GATEWAY, *(SENSOR_PREFIX + s for s in self.names))

        self.nodes = np.zeros(len(nodes), records.NODE)
        self.nodes["states"] = [len(node.states) for node in nodes.values()]
        self.nodes["column"] = np.cumsum(self.nodes["states"]) - self.nodes["states"]
        self.columns = {
            name: slice(int(node["column"]), int(node["column"] + node["states"]))
            for name, node in zip(nodes, self.nodes, strict=True)
        }
        self.width = int(self.nodes["states"].sum())
        groups = list(asset.groups)
        self.watches = np.array(
            [(groups.index(g), self.node_names.index(n)) for g, n in watched.items()], records.WATCH
        )
        self._lay_out_sensors(groups)
        self._lay_out_links(binding)
        self._lay_out_rules(binding)

    def _lay_out_sensors(self, groups: list[str]) -> None:
        configs = self.asset.sensors.values()
        members = Counter(c.group for c in configs)
        self.follows = np.array(
            [(self.names.index(s), slope) for c in configs for s, slope in c.follows.items()],
            records.FOLLOW,
        )
        self.sensors = sensors = np.zeros(len(configs), records.SENSOR)
        for kind, counts in (
            ("link", [len(c.observes) for c in configs]),
            ("follow", [len(c.follows) for c in configs]),
        ):
            sensors[f"end_{kind}"] = np.cumsum(counts)
            sensors[f"first_{kind}"] = sensors[f"end_{kind}"] - counts
        for sensor, config in zip(sensors, configs, strict=True):
            _fill_sensor(sensor, config)
            if config.group:
                group, size = self.asset.groups[config.group], members[config.group]
                sensor["group"] = groups.index(config.group)
                sensor["alone"] = size == 1
                sensor["weight"] = 1 / (1 + (size - 1) * group.correlation)
                if group.drift_limit and size != 2:  # Of two, neither can be called the odd one.
                    sensor["drift_s"], sensor["drift_limit"] = group.drift_s, group.drift_limit

    def _lay_out_links(self, binding: Binding) -> None:
        self.links = np.zeros(len(self.link_names), records.LINK)
        tables: dict[int, tuple[int, NDArray[np.float64]]] = {}
        for link, (name, node) in zip(self.links, self.link_names, strict=True):
            config = self.asset.sensors[name]
            seen = config.observes[node]
            signatures = tuple(seen.get(state) for state in binding.network.nodes[node].states)
            link["sensor"], link["node"] = self.names.index(name), self.node_names.index(node)
            link["budget"] = math.log(config.max_total_odds or math.inf)
            link["nuisance_s"] = config.nuisance_s or math.inf
            link["rises"] = any(s.either_way or s.shift > 0 for s in seen.values())
            link["falls"] = any(s.either_way or s.shift < 0 for s in seen.values())
            for mode, spread in enumerate(self.sensors[link["sensor"]]["deviation"]):
                if not math.isnan(spread):
                    table = likelihood_table(signatures, float(spread), config.max_odds)
                    link["table"][mode] = tables.setdefault(id(table), (len(tables), table))[0]
        self.tables = np.zeros((len(tables), 2 * GRID_HALF + 1, self.nodes["states"].max()))
        for index, table in tables.values():
            self.tables[index, :, : table.shape[1]] = table

    def _lay_out_rules(self, binding: Binding) -> None:
        alarms = self.asset.alarms
        self.rules = np.zeros(len(alarms), records.RULE)
        self.voters = np.zeros((len(alarms), len(self.names)), np.bool_)
        self.bears_on = np.zeros((len(alarms), len(self.links)), np.bool_)
        for index, (name, alarm) in enumerate(alarms.items()):
            self.rules[index] = (
                self.asset.output_names.index(name),
                alarm.raise_at,
                alarm.clear_at,
                _us(alarm.raise_after_s),
                _us(alarm.clear_after_s),
                alarm.vote.at_least if alarm.vote else len(self.names) + 1,
                name not in self.asset.outputs,
            )
            self.voters[index] = [bool(alarm.vote and s in alarm.vote.sensors) for s in self.names]
            subject = binding.subject(name)
            self.bears_on[index] = [node in subject for _, node in self.link_names]


def _fill_sensor(sensor: Record, config: SensorConfig) -> None:
    sensor["interval_us"] = _us(config.interval_s)
    sensor["stale_us"] = _us(config.silent_after_s)
    sensor["frozen_us"] = _us(config.frozen_s or 0)
    sensor["settle_us"] = _us(config.settle_s)
    sensor["low"], sensor["high"] = low, high = config.range or (-math.inf, math.inf)
    sensor["margin"] = _RANGE_MARGIN * (high - low)
    sensor["set_point"] = math.inf if config.set_point is None else config.set_point
    sensor["correlation_s"] = config.correlation_s + config.smoothing_s
    sensor["smoothing_s"] = config.smoothing_s
    sensor["background_s"] = config.background_s or 0
    sensor["weight"], sensor["group"] = 1, -1
    sensor["on_change"] = config.on_change
    sensor["modal"] = isinstance(config.baseline, dict)
    for index, baseline in enumerate([*map(config.baseline_in, ALL_MODES), _in_any_mode(config)]):
        if baseline is None:
            sensor["mean"][index] = sensor["deviation"][index] = math.nan
        else:
            sensor["mean"][index] = baseline.mean
            sensor["deviation"][index] = deviation(config, baseline)
            sensor["spike"][index] = _SPIKE_DEVIATIONS * math.hypot(baseline.noise, baseline.wander)


def _in_any_mode(config: SensorConfig) -> Baseline | None:
    """Return the baseline for when the mode is unknown.

    A machine is loudest and hottest when running, so a reading above that is abnormal in any mode.
    """
    signatures = [s for by_state in config.observes.values() for s in by_state.values()]
    only_rises = signatures and all(s.shift > 0 and not s.either_way for s in signatures)
    if isinstance(config.baseline, Baseline) or (only_rises and not config.follows):
        return config.baseline_in("running")
    return None


def _us(seconds: float) -> int:
    return round(min(seconds, 1e11) * SECOND_US)
