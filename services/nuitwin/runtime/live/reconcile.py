"""What to tell the receivers when the history has changed under alerts that they already have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from nuitwin.config import AssetConfig
from nuitwin.runtime.live.ledger import Told
from nuitwin.store.reader import LATEST
from nuitwin.times import format_duration
from nuitwin.twin.alarms import alert_id
from nuitwin.twin.results import AlarmState, Alert, Event, Status

UNHEARD = "no_data"
"""The alarm of an asset that has never reported."""

_ON_SHOW = (AlarmState.UNACKNOWLEDGED, AlarmState.ACKNOWLEDGED)


@dataclass
class _Episode:
    start_us: int
    end_us: int = LATEST
    events: set[Event] = field(default_factory=set)
    alerts: list[Alert] = field(default_factory=list)


def news(corrected: Sequence[Alert], told: Sequence[Told], start_us: int) -> Iterator[Alert]:
    """Yield those of one alarm's alerts from ``start_us`` on that tell the receivers something.

    Late data often move an alarm by a second or two. That is the episode they know, not another.
    """
    sent, known = {id_ for id_, _, _ in told}, _told_episodes(told)
    for episode in _corrected_episodes(corrected, start_us):
        overlapping = [
            k for k in known if k.start_us <= episode.end_us and episode.start_us <= k.end_us
        ]
        known = [k for k in known if not any(k is other for other in overlapping)]
        events = {event for other in overlapping for event in other.events}
        yield from (a for a in episode.alerts if a.id not in sent and a.event not in events)


def restatements(status: Status, standing: Sequence[Alert]) -> Iterator[Alert]:
    """Yield alerts, without ids, that bring what the receivers last heard into line with a twin."""
    assert status.time_us is not None
    raised = {alert.alarm: alert for alert in standing}
    for name, alert in raised.items():
        alarm = status.alarms.get(name)
        if alarm is not None and alarm.active:
            continue
        if alarm is not None:
            why = "With all its readings in, the twin finds that this alarm's condition has ended."
        else:
            why = "It has begun to report." if name == UNHEARD else "This alarm has been removed."
        yield replace(
            alert,
            event=Event.CLEARED,
            time_us=status.time_us,
            probability=status.risk.get(name, 0.0),
            state=alarm.state if alarm else AlarmState.NORMAL,
            message=why,
            evidence=(),
            causes=(),
            barriers=(),
            late=alarm is not None,
        )
    for name, alarm in status.alarms.items():
        if alarm.active and alarm.state in _ON_SHOW and alarm.alert and name not in raised:
            yield replace(
                alarm.alert,
                event=Event.RAISED,
                time_us=status.time_us,
                probability=status.risk.get(name, 1.0),
                state=alarm.state,
                message=f"Still active. {alarm.alert.message}",
                late=True,
            )


def never_heard(asset: AssetConfig, now_us: int, waited_s: float) -> Alert:
    """Return the alarm that a twin cannot raise, since it has no first slice."""
    return Alert(
        id=alert_id(asset, UNHEARD, Event.RAISED, now_us),
        event=Event.RAISED,
        alarm=UNHEARD,
        priority="medium",
        site=asset.site,
        asset=asset.id,
        time_us=now_us,
        probability=1.0,
        state=AlarmState.UNACKNOWLEDGED,
        message=f"No reading has ever come from this asset, after {format_duration(waited_s)}.",
        response="Check its gateway, its topics and the list of rejected messages.",
        evidence=(),
        causes=(),
        barriers=(),
    )


def _told_episodes(told: Sequence[Told]) -> list[_Episode]:
    episodes: list[_Episode] = []
    for _, event, time_us in told:
        if event is Event.RAISED:
            episodes.append(_Episode(time_us))
        begun = [episode for episode in episodes if episode.start_us <= time_us]
        running = [episode for episode in begun if episode.end_us == LATEST]
        for episode in running or begun[-1:]:
            episode.events.add(event)
            if event is Event.CLEARED:
                episode.end_us = min(episode.end_us, time_us)
    return episodes


def _corrected_episodes(alerts: Sequence[Alert], start_us: int) -> list[_Episode]:
    episodes: list[_Episode] = []
    for alert in alerts:
        if alert.event is Event.RAISED or not episodes:
            if episodes:
                episodes[-1].end_us = min(episodes[-1].end_us, alert.time_us - 1)
            episodes.append(_Episode(alert.time_us if alert.event is Event.RAISED else start_us))
        episodes[-1].alerts.append(alert)
        if alert.event is Event.CLEARED:
            episodes[-1].end_us = alert.time_us
    return episodes
