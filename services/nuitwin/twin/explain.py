"""Why an alarm stands: the readings, the likely causes and the barriers, in plain sentences."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nuitwin.twin import records
from nuitwin.twin.binding import Binding, Marginals
from nuitwin.twin.panel import GATEWAY, SENSOR_PREFIX, Panel
from nuitwin.twin.records import HEALTHS, Records
from nuitwin.twin.results import AlarmState, Alert, BarrierStatus, Event, Health, Priority
from nuitwin.twin.wording import describe_count, describe_probability, describe_value, list_words

_NOTABLE_LOG_ODDS = math.log(3)
_LIKELY_CAUSE = 0.05
_DEGRADED, _FAILED = 0.05, 0.5

_TROUBLES = {
    Health.OK: ("is reporting normally", ""),
    Health.WAITING: ("has not reported yet", ""),
    Health.SILENT: ("is silent", "Check its battery and its radio link."),
    Health.FAILED: ("reports a fault", "Repair or replace the instrument."),
    Health.OUT_OF_RANGE: ("is out of range", "Check the instrument, its wiring and its unit."),
    Health.FROZEN: ("is frozen", "Check the instrument, and that the gateway is not repeating it."),
    Health.DRIFTING: ("is drifting", "Calibrate it, and look for a seep."),
    Health.UNDER_TEST: ("is under test", "Confirm that a test is planned."),
    Health.LOW_BATTERY: ("is low on battery", "Change its battery on the next visit."),
    Health.INHIBITED: ("is inhibited", ""),
}


@dataclass(frozen=True)
class Moment:
    """All that is known at the end of one slice."""

    risk: NDArray[np.float64]  # (outputs,)
    marginals: Marginals  # For each node, (states,).
    tracks: Records  # (sensors,)
    log_odds: NDArray[np.float64]  # (links,)
    unexplained: NDArray[np.float64]  # (sensors,)


def priority_of(panel: Panel, alarm: str) -> Priority:
    config = panel.asset.alarms.get(alarm)
    return config.priority if config else "medium" if alarm == GATEWAY else "low"


def barrier_states(
    binding: Binding, marginals: Marginals, inhibited: Collection[str]
) -> dict[str, BarrierStatus]:
    states = {}
    for name, barrier in binding.asset.barriers.items():
        p = min(float(binding.probability(marginals, barrier.failed)), 1.0)
        if name in inhibited:
            states[name] = BarrierStatus("inhibited", p)
        elif p >= _FAILED:
            states[name] = BarrierStatus("failed", p)
        else:
            states[name] = BarrierStatus("degraded" if p >= _DEGRADED else "holding", p)
    return states


@dataclass(frozen=True)
class Explainer:
    binding: Binding
    panel: Panel
    moment: Moment
    inhibited: Collection[str]

    def __call__(self, alarm: str, active: bool) -> Alert:
        asset = self.panel.asset
        place = asset.label or asset.id
        causes: list[dict[str, Any]] = []
        barriers = [
            {"barrier": name, "label": asset.barriers[name].label or name, **vars(status)}
            for name, status in barrier_states(
                self.binding, self.moment.marginals, self.inhibited
            ).items()
        ]
        if alarm in asset.alarms:
            probability = float(self.moment.risk[asset.output_names.index(alarm)])
            evidence, causes = self._evidence(alarm), self._causes(alarm)
            response = asset.alarms[alarm].response
            output = asset.outputs.get(alarm)
            title = (output.label if output else "") or alarm.replace("_", " ").capitalize()
            chance = describe_probability(probability)
            message = f"{title} on {place} has cleared: probability now {chance}."
            if active:
                vote = self._vote(alarm)
                opening = f"{title} on {place}: probability {chance}. {vote}".rstrip()
                if vote and probability < asset.alarms[alarm].raise_at:
                    # A small number must not be the first thing read of an alarm that is sound.
                    opening = f"{title} on {place}: {vote} The model has yet to confirm it."
                parts = _tell_evidence(evidence), _tell_causes(causes), _tell_barriers(barriers)
                message = " ".join(filter(None, [opening, *parts]))
        else:
            probability = float(active)
            message, response, evidence = self._maintenance(alarm, active, place)
        return Alert(
            id="",
            event=Event.RAISED,
            alarm=alarm,
            priority=priority_of(self.panel, alarm),
            site=asset.site,
            asset=asset.id,
            time_us=0,
            probability=probability,
            state=AlarmState.NORMAL,
            message=message,
            response=response,
            evidence=tuple(evidence),
            causes=tuple(causes),
            barriers=tuple(barriers),
        )

    def _maintenance(
        self, alarm: str, active: bool, place: str
    ) -> tuple[str, str, list[dict[str, Any]]]:
        if alarm != GATEWAY:
            reading = self._reading(self.panel.names.index(alarm.removeprefix(SENSOR_PREFIX)))
            trouble, cure = _TROUBLES[reading["health"]]
            return f"{reading['label']} on {place} {trouble}.", cure, [reading]
        if not active:
            return f"The sensors on {place} are reporting again.", "", []
        silent = [
            self._reading(int(index))
            for index in np.flatnonzero(self.moment.tracks["health"] == records.SILENT)
        ]
        message = (
            f"Contact with {place} is failing: {len(silent)} of its {len(self.panel.names)} "
            f"sensors are silent ({list_words([r['label'] for r in silent], 3)}). "
            "Its risk figures no longer show what they would have seen."
        )
        return message, "Check the gateway, its power and the link to shore.", silent

    def _evidence(self, alarm: str) -> list[dict[str, Any]]:
        """Return the readings that bear on an alarm, the weightiest first."""
        panel, moment, asset = self.panel, self.moment, self.panel.asset
        rule = panel.alarm_names.index(alarm)
        subject = self.binding.subject(alarm)
        related = self.binding.ancestors(subject) - set(asset.commanded)
        watched = [g for g, config in asset.groups.items() if config.watched_by in subject]
        log_odds = np.zeros(len(panel.names))
        direct = np.zeros(len(panel.names), np.bool_)
        for position, (_, node) in enumerate(panel.link_names):
            index = panel.links[position]["sensor"]
            judged = math.isfinite(moment.tracks[index]["expected"])  # It has a baseline now.
            if (node in subject or node in related) and judged and moment.log_odds[position] > 0:
                log_odds[index] = max(log_odds[index], moment.log_odds[position])
                direct[index] |= node in subject
        named = (log_odds > _NOTABLE_LOG_ODDS) | (panel.voters[rule] & moment.tracks["voting"])
        if panel.rules[rule]["on_strangeness"]:
            named = moment.unexplained > 0.5
        for index, name in enumerate(panel.names):
            unsound = moment.tracks[index]["health"] not in (records.OK, records.LOW_BATTERY)
            named[index] |= unsound and asset.sensors[name].group in watched
        order = sorted(np.flatnonzero(named), key=lambda i: (not direct[i], -log_odds[i]))
        return [self._reading(int(index), log_odds[index]) for index in order[:12]]

    def _reading(self, index: int, log_odds: float = 0) -> dict[str, Any]:
        name, track = self.panel.names[index], self.moment.tracks[index]
        config = self.panel.asset.sensors[name]
        return {
            "sensor": name,
            "label": config.label or name,
            "value": finite(track["raw"]),
            "unit": config.unit,
            "expected": finite(track["expected"]),
            "odds_factor": math.exp(log_odds),
            "health": HEALTHS[track["health"]],
        }

    def _vote(self, alarm: str) -> str:
        vote = self.panel.asset.alarms[alarm].vote
        voters = self.panel.voters[self.panel.alarm_names.index(alarm)]
        votes = int((voters & self.moment.tracks["voting"]).sum())
        if vote is None or votes < vote.at_least:
            return ""
        return f"{votes} of {len(vote.sensors)} detectors are at or above their set point."

    def _causes(self, alarm: str) -> list[dict[str, Any]]:
        network = self.binding.network
        upstream = self.binding.ancestors(self.binding.subject(alarm))
        causes = [
            {
                "node": node,
                "label": network.nodes[node].label or node,
                "probability": self._chance_unhealthy(node),
            }
            for node in self.panel.asset.causes
            if node in upstream
        ]
        return sorted(causes, key=lambda cause: -cause["probability"])[:3]  # type: ignore[operator]

    def _chance_unhealthy(self, node: str) -> float:
        healthy = self.binding.network.nodes[node].index(self.binding.healthy(node))
        return min(float(np.delete(self.moment.marginals[node], healthy).sum()), 1.0)


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _tell_evidence(evidence: list[dict[str, Any]]) -> str:
    clauses = []
    for reading in evidence[:3]:
        if reading["value"] is None or reading["health"] not in (Health.OK, Health.LOW_BATTERY):
            clauses.append(f"{reading['label']} {_TROUBLES[reading['health']][0]}.")
            continue
        notes = []
        if reading["expected"] is not None:
            notes.append(f"normally {describe_value(reading['expected'], '')}")
        if reading["odds_factor"] > 1e6:
            notes.append("odds up over a million times")
        elif reading["odds_factor"] >= 2:
            notes.append(f"odds up {describe_count(reading['odds_factor'])} times")
        aside = f" ({'; '.join(notes)})" if notes else ""
        value = describe_value(reading["value"], reading["unit"])
        clauses.append(f"{reading['label']} reads {value}{aside}.")
    return " ".join(clauses)


def _tell_causes(causes: list[dict[str, Any]]) -> str:
    likely = [
        f"{_lower(cause['label'])} ({describe_probability(cause['probability'])})"
        for cause in causes
        if cause["probability"] >= _LIKELY_CAUSE
    ]
    if not likely:
        return "No cause stands out." if causes else ""
    return f"Likeliest {'causes' if len(likely) > 1 else 'cause'}: {list_words(likely)}."


def _tell_barriers(barriers: list[dict[str, Any]]) -> str:
    phrases = {"failed": "not holding", "inhibited": "inhibited", "degraded": "in doubt"}
    parts = [
        f"{list_words(labels, 8)} {phrase}"
        for state, phrase in {**phrases, "holding": "holding"}.items()
        if (labels := [_lower(b["label"]) for b in barriers if b["state"] == state])
    ]
    return f"Barriers: {'; '.join(parts)}." if parts else ""


def _lower(label: str) -> str:
    """Lower a label's capital for mid-sentence, unless it starts an abbreviation."""
    return label[0].lower() + label[1:] if label[1:2].islower() else label
