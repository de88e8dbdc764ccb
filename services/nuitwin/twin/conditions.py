"""Whether each alarm's condition holds, slice by slice, before the operator has any say."""

import math

import numpy as np
from numpy.typing import NDArray

from nuitwin.times import SECOND_US
from nuitwin.twin import health, records
from nuitwin.twin.records import NEVER, STRANGE_Z, Record, Records
from nuitwin_models.inference.compiled import compiled

Flags = NDArray[np.bool_]

WITNESS_LOG_ODDS = math.log(10)

_MAINTENANCE_RAISE_US = 10 * SECOND_US
_MAINTENANCE_CLEAR_US = 60 * SECOND_US
_MANY_SILENT = 4  # This many sensors, and a quarter of all, do not fall silent by coincidence.


@compiled
def latch(
    rules: Records,
    voters: Flags,
    bears_on: Flags,
    sensors: Records,
    links: Records,
    latches: Records,
    witnesses: Flags,
    edges_us: NDArray[np.int64],
    risk: NDArray[np.float64],
    frames: Records,
    log_odds: NDArray[np.float64],
    active: Flags,
) -> None:
    """Fill ``active``, shaped (slices, alarms): outputs' alarms, the gateway's, then sensors'."""
    for k in range(len(edges_us) - 1):
        now_us, tracks = edges_us[k + 1], frames[k]
        for a in range(len(rules)):
            rule, own = rules[a], latches[a]
            votes = 0
            for index in range(len(sensors)):
                votes += voters[a, index] and tracks[index]["voting"]
            level = rule["clear_at"] if own["active"] else rule["raise_at"]
            wanted = votes >= rule["votes"] or risk[k, rule["output"]] >= level
            if not own["active"]:
                delay_us = 0 if votes >= rule["votes"] else rule["raise_after_us"]
                if _is_due(own, wanted, now_us, delay_us):
                    _flip(own)
            elif _is_due(own, wanted, now_us, rule["clear_after_us"]):
                since_us = own["pending_us"] - (now_us - edges_us[k])
                if _all_clear(witnesses[a], bears_on[a], links, tracks, since_us):
                    _flip(own)
                    witnesses[a, :] = False
            if own["active"] and wanted:
                _summon(witnesses[a], rule, voters[a], bears_on[a], links, tracks, log_odds[k])
        _maintain(sensors, tracks, latches[len(rules) :], now_us)
        for a in range(len(latches)):
            active[k, a] = latches[a]["active"]


@compiled
def _is_due(own: Record, wanted: bool, now_us: int, delay_us: int) -> bool:
    """Return whether a latch has been at odds with its condition for the whole delay."""
    if wanted == own["active"]:
        own["pending_us"] = NEVER
        return False
    if own["pending_us"] == NEVER:
        own["pending_us"] = now_us
    return bool(now_us - own["pending_us"] >= delay_us)


@compiled
def _flip(own: Record) -> None:
    own["active"], own["pending_us"] = not own["active"], NEVER


@compiled
def _summon(
    witnesses: Flags,
    rule: Record,
    voters: Flags,
    bears_on: Flags,
    links: Records,
    tracks: Records,
    log_odds: NDArray[np.float64],
) -> None:
    """Note the sensors on whose word an alarm stands."""
    for position in range(len(links)):
        if bears_on[position] and log_odds[position] > WITNESS_LOG_ODDS:
            witnesses[links[position]["sensor"]] = True
    for index in range(len(tracks)):
        strange = rule["on_strangeness"] and abs(tracks[index]["z"]) > STRANGE_Z
        if strange or (voters[index] and tracks[index]["voting"]):
            witnesses[index] = True


@compiled
def _all_clear(
    witnesses: Flags, bears_on: Flags, links: Records, tracks: Records, since_us: int
) -> bool:
    """Return whether good data say so: from every witness, and from at least one sensor."""
    for index in range(len(tracks)):
        track = tracks[index]
        if witnesses[index] and not track["inhibited"] and not _has_spoken(track, since_us):
            return False
    observed = False
    for position in range(len(links)):
        if bears_on[position]:
            if _has_spoken(tracks[links[position]["sensor"]], since_us):
                return True
            observed = True
    return not observed


@compiled
def _has_spoken(track: Record, since_us: int) -> bool:
    return health.is_sound(track) and bool(track["counted_us"] > since_us)


@compiled
def _maintain(sensors: Records, tracks: Records, latches: Records, now_us: int) -> None:
    """Run the gateway's latch and each sensor's. While the first is set, it covers silence."""
    silent, heard_us, patience_us = 0, NEVER, 0
    for index in range(len(sensors)):
        silent += tracks[index]["health"] == records.SILENT
        if tracks[index]["heard_us"] > heard_us:
            heard_us, patience_us = tracks[index]["heard_us"], sensors[index]["stale_us"]
    gateway = latches[0]
    down = now_us - heard_us > patience_us or silent >= max(_MANY_SILENT, len(sensors) / 4)
    if _is_due(gateway, down, now_us, _MAINTENANCE_CLEAR_US if gateway["active"] else 0):
        _flip(gateway)
    for index in range(len(sensors)):
        own, state = latches[1 + index], tracks[index]["health"]
        wanted = state != records.OK and state != records.WAITING and state != records.INHIBITED
        if state == records.SILENT and gateway["active"]:
            wanted = own["active"]
        delay_us = _MAINTENANCE_CLEAR_US if own["active"] else _MAINTENANCE_RAISE_US
        if _is_due(own, wanted, now_us, delay_us):
            _flip(own)
