"""Turning what the twin knows into what the API sends."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal

from nuitwin.config.plant import AssetConfig
from nuitwin.config.web import BANDS, Limits
from nuitwin.times import SECOND_US
from nuitwin.twin.actions import Action, ActionKind
from nuitwin.twin.panel import GATEWAY
from nuitwin.twin.results import AlarmState, Alert, Health, Status
from nuitwin.web.backend import Trend
from nuitwin.web.layout import cause_probabilities, label_of
from nuitwin.web.schemas import (
    ActionView,
    AlarmView,
    AlertView,
    AssetDetail,
    AssetSummary,
    RiskView,
    SensorView,
    TrendView,
)

_ON_SHOW = (AlarmState.UNACKNOWLEDGED, AlarmState.ACKNOWLEDGED)

# One scale for bands, alarms and lost data. Not knowing ranks just under the worst that is known.
_CONCERN = {"intolerable": 4, "high": 4, "unknown": 3, "alarp": 2, "medium": 2, "low": 1}


def summarise(
    asset: AssetConfig,
    status: Status,
    limits: Mapping[str, Limits | None],
    *,
    stale: bool,
    lead_us: int,
    pending: Sequence[Action],
) -> AssetSummary:
    risk = {}
    for name, probability in status.risk.items():
        bounds = limits[name]
        risk[name] = RiskView(
            label=label_of(asset, name),
            probability=probability,
            band=bounds.band(probability) if bounds else None,
            limits=bounds,
        )
    band = max((r.band for r in risk.values() if r.band), key=BANDS.index, default=None)
    # Not the likeliest within the band: that would change from one second to the next.
    order = [*filter(None, [asset.top_event]), *asset.output_names]
    return AssetSummary(
        site=asset.site,
        asset=asset.id,
        label=asset.label or asset.id,
        time=status.time_us,
        last_reading=status.last_reading_us,
        clock_lead_s=lead_us / SECOND_US,
        data=_data_state(status, stale),
        mode=status.mode if asset.mode else "",
        band=band,
        headline=next((n for n in order if n in risk and risk[n].band == band), order[0]),
        risk=risk,
        alarms=[
            _view_alarm(asset, status, name, explained=False)
            for name, alarm in status.alarms.items()
            if alarm.state is not AlarmState.NORMAL
        ],
        sensor_health=Counter(sensor.health for sensor in status.sensors.values()),
        inhibited=[
            *(
                asset.barriers[name].label or name
                for name, barrier in status.barriers.items()
                if barrier.state == "inhibited"
            ),
            *(
                asset.sensors[name].label or name
                for name, sensor in status.sensors.items()
                if sensor.health is Health.INHIBITED
            ),
        ],
        pending=[view_action(asset.site, asset.id, action, pending=True) for action in pending],
    )


def detail(asset: AssetConfig, status: Status, summary: AssetSummary) -> AssetDetail:
    alarms = [_view_alarm(asset, status, name, explained=True) for name in status.alarms]
    return AssetDetail(
        **{**dict(summary), "alarms": alarms},
        nodes=status.nodes,
        causes=cause_probabilities(asset, status.nodes),
        barriers=status.barriers,
        sensors={
            name: SensorView(
                health=sensor.health,
                value=sensor.value,
                time=sensor.time_us,
                expected=sensor.expected,
                odds_factor=sensor.odds_factor,
            )
            for name, sensor in status.sensors.items()
        },
    )


def worst_first(summary: AssetSummary) -> tuple[int, int, str, str]:
    """Return a sort key that holds still while nothing of note changes."""
    concerns: list[str] = [summary.band or ""]
    concerns += [alarm.priority for alarm in summary.alarms if alarm.state in _ON_SHOW]
    if summary.data != "live":
        concerns.append("unknown")
    intolerable = sum(risk.band == "intolerable" for risk in summary.risk.values())
    return -max(_CONCERN.get(c, 0) for c in concerns), -intolerable, summary.site, summary.asset


def view_alert(asset: AssetConfig | None, alert: Alert) -> AlertView:
    label = label_of(asset, alert.alarm) if asset else alert.alarm
    return AlertView(**vars(alert), time=alert.time_us, label=label)


def view_action(site: str, asset: str, action: Action, pending: bool) -> ActionView:
    return ActionView(
        site=site,
        asset=asset,
        time=action.time_us,
        kind=action.kind,
        target=action.target,
        who=action.who,
        why=action.why,
        state=action.state,
        confidence=action.confidence if action.kind is ActionKind.INSPECTION else None,
        until=action.until_us,
        pending=pending,
    )


def view_trend(trend: Trend) -> TrendView:
    return TrendView(
        time_s=(trend.time_us / SECOND_US).tolist(),
        low=trend.low.tolist(),
        high=trend.high.tolist(),
    )


def _data_state(status: Status, stale: bool) -> Literal["live", "waiting", "silent", "stale"]:
    if status.time_us is None:
        return "waiting"
    if stale:
        return "stale"
    healths = {sensor.health for sensor in status.sensors.values()} - {Health.INHIBITED}
    lost = GATEWAY in status.alarms and status.alarms[GATEWAY].active
    return "silent" if lost or healths <= {Health.SILENT} else "live"


def _view_alarm(asset: AssetConfig, status: Status, name: str, explained: bool) -> AlarmView:
    alarm, config = status.alarms[name], asset.alarms.get(name)
    escalates_us, hidden_by = None, []
    if config and config.escalate_after_s and alarm.state is AlarmState.UNACKNOWLEDGED:
        escalates_us = (alarm.since_us or 0) + round(config.escalate_after_s * SECOND_US)
    if config and alarm.state is AlarmState.SUPPRESSED:
        hidden_by = [label_of(asset, n) for n in config.suppressed_by if status.alarms[n].active]
    return AlarmView(
        alarm=name,
        label=label_of(asset, name),
        state=alarm.state,
        active=alarm.active,
        priority=alarm.priority,
        since=alarm.since_us,
        shelved_until=alarm.shelved_until_us,
        escalates_at=escalates_us,
        suppressed_by=hidden_by,
        response=config.response if config else alarm.alert.response if alarm.alert else "",
        alert=view_alert(asset, alarm.alert) if explained and alarm.alert else None,
    )
