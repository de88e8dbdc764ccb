"""From readings to one row of likelihoods a slice."""

import math

import numpy as np
from numpy.typing import NDArray

from nuitwin.readings import Quality
from nuitwin.times import SECOND_US
from nuitwin.twin import health, records
from nuitwin.twin.records import NEVER, Record, Records
from nuitwin.twin.signatures import GRID_HALF, GRID_STEP
from nuitwin_models.inference.compiled import compiled

Floats = NDArray[np.float64]

MAX_LOG_ODDS = math.log(1e12)  # Where a sensor's tally of evidence stops counting.

_UNCERTAIN = int(Quality.UNCERTAIN)
_SUSPECT_WEIGHT = 0.2
_FORGIVENESS = 3  # A normal second takes back this many abnormal ones.
_LOST_WITNESS_LOG_ODDS = math.log(1000)
_BACKGROUND_STEP, _BACKGROUND_REACH = 0.25, 2.0  # In deviations.
_OVERDUE_INTERVALS = 2.5
_WATCH_LOG_ODDS_PER_S, _WATCH_MAX_LOG_ODDS = 2.0, 10.0
_MAX_SLICE_LOG_ODDS = 50.0


@compiled
def gather(
    sensors: Records,
    links: Records,
    follows: Records,
    nodes: Records,
    watches: Records,
    tables: Floats,
    plants: Records,
    tracks: Records,
    testimony: Records,
    cases: Records,
    sensor_of: NDArray[np.int32],
    time_us: NDArray[np.int64],
    values: Floats,
    qualities: NDArray[np.uint8],
    edges_us: NDArray[np.int64],
    likelihoods: Floats,
    frames: Records,
    log_odds: Floats,
) -> None:
    """Take in sorted readings, for the slices between consecutive ``edges_us``.

    The first six arguments are the panel, and the next four the state, which is changed. The last
    three receive a row a slice: likelihoods (zero on entry), the tracks, and each link's tally.
    """
    plant = plants[0]
    reading = 0
    for k in range(len(edges_us) - 1):
        start_us, end_us, row = edges_us[k], edges_us[k + 1], likelihoods[k]
        for index in range(len(sensors)):
            tracks[index]["voting"] = False

        while reading < len(time_us) and time_us[reading] <= end_us:
            index, now_us = sensor_of[reading] + 0, time_us[reading]  # Widened to 64 bits.
            if _accept(sensors, tracks, plant, index, now_us, values[reading], qualities[reading]):
                gap_s = _measure(sensors, follows, tracks, plant, index, now_us)
                _weigh(sensors[index], tracks[index], links, nodes, tables, testimony, cases,
                       plant["mode"], gap_s, row)  # fmt: skip
            reading += 1

        index = plant["mode_sensor"]
        if index >= 0 and tracks[index]["heard_us"] != NEVER:
            known_us = max(tracks[index]["counted_us"], plant["began_us"])
            if end_us - known_us > sensors[index]["stale_us"]:
                _enter(records.UNKNOWN, sensors, tracks, plant, end_us)
        for index in range(len(sensors)):
            sensor, track = sensors[index], tracks[index]
            track["health"] = health.judge(sensor, track, end_us, plant["began_us"])
            if track["health"] != records.SILENT and health.is_over_set_point(sensor, track):
                track["voting"] = True
            if _is_borne_out(sensors, tracks, index, start_us):
                track["value"] = sensor["high"] + sensor["margin"]
                gap_s = _measure(sensors, follows, tracks, plant, index, track["heard_us"])
                _weigh(sensor, track, links, nodes, tables, testimony, cases,
                       plant["mode"], gap_s, row)  # fmt: skip
            if sensor["on_change"] and health.is_sound(track) and track["counted_us"] < end_us:
                gap_s = _measure(sensors, follows, tracks, plant, index, end_us)
                _weigh(sensor, track, links, nodes, tables, testimony, cases,
                       plant["mode"], gap_s, row)  # fmt: skip
            frames[k, index] = track

        _watch(sensors, tracks, nodes, watches, (end_us - start_us) / SECOND_US, row)
        _review(sensors, tracks, links, testimony, cases, plant["slice_us"], end_us)
        for link in range(len(links)):
            log_odds[k, link] = testimony[link]["log_odds"]
        for node in nodes:
            # Scaled so that the likeliest state has 1 and no state is ever impossible.
            first, end = node["column"], node["column"] + node["states"]
            top = 0.0
            for column in range(first, end):
                top = max(top, row[column])
            for column in range(first, end):
                row[column] = math.exp(max(row[column] - top, -_MAX_SLICE_LOG_ODDS))


@compiled
def _accept(
    sensors: Records,
    tracks: Records,
    plant: Record,
    index: int,
    now_us: int,
    value: float,
    quality: int,
) -> bool:
    """Record a reading, and return whether it counts as evidence."""
    sensor, track = sensors[index], tracks[index]
    track["heard_us"], track["raw"] = now_us, value
    track["flag"] = health.screen(sensor, value, quality)
    if health.is_over_set_point(sensor, track):
        track["voting"] = True
    if track["flag"] == records.UNDER_TEST:
        track["settled_us"] = now_us + sensor["settle_us"]
    if track["flag"] == records.OUT_OF_RANGE and health.is_really_off_scale(sensors, tracks, index):
        value = sensor["high"] + sensor["margin"]
    elif track["flag"] != records.OK and track["flag"] != records.LOW_BATTERY:
        return False
    if track["inhibited"]:
        return False
    health.follow_steadiness(sensor, track, value, now_us)
    track["value"], track["doubted"] = value, quality == _UNCERTAIN
    if index == plant["mode_sensor"]:
        mode = records.RUNNING
        if value < plant["stopped_below"]:
            mode = records.STOPPED
        elif value <= plant["running_above"]:
            ran = plant["mode"] == records.RUNNING or plant["mode"] == records.STOPPING
            mode = records.STOPPING if ran and track["counted_us"] != NEVER else records.STARTING
        _enter(mode, sensors, tracks, plant, now_us)
    return True


@compiled
def _is_borne_out(sensors: Records, tracks: Records, index: int, start_us: int) -> bool:
    """Return whether an off-scale reading was set aside, and a neighbour has since confirmed it."""
    track = tracks[index]
    set_aside = track["heard_us"] > max(start_us, track["counted_us"]) and not track["inhibited"]
    if not set_aside or track["flag"] != records.OUT_OF_RANGE:
        return False
    return health.is_really_off_scale(sensors, tracks, index)


@compiled
def _enter(mode: int, sensors: Records, tracks: Records, plant: Record, now_us: int) -> None:
    if mode == plant["mode"]:
        return
    plant["mode"] = mode
    for index in range(len(sensors)):
        track = tracks[index]
        if sensors[index]["modal"]:
            track["settled_us"] = now_us + sensors[index]["settle_us"]
            track["smoothed"] = track["z"] = 0.0
            track["expected"] = np.nan
            track["changes"] = track["steady"] = 0  # What stands still differs by mode.
            track["frozen"] = False


@compiled
def _measure(
    sensors: Records, follows: Records, tracks: Records, plant: Record, index: int, now_us: int
) -> float:
    """Standardise a sensor's value, and return the seconds that it speaks for: 0 if none."""
    sensor, track, mode = sensors[index], tracks[index], plant["mode"]
    gap_us = now_us - track["counted_us"]
    gap_s = (gap_us if gap_us <= sensor["stale_us"] else sensor["interval_us"]) / SECOND_US
    track["counted_us"] = now_us

    expected = sensor["mean"][mode]
    for position in range(sensor["first_follow"], sensor["end_follow"]):
        leader, slope = follows[position]["sensor"], follows[position]["slope"]
        expected += slope * (tracks[leader]["value"] - sensors[leader]["mean"][mode])
        if not health.is_sound(tracks[leader]):
            expected = np.nan
    track["expected"] = expected
    if math.isnan(expected):
        track["z"] = 0.0
        return 0.0

    departure, spread = track["value"] - expected, sensor["deviation"][mode]
    settled = now_us >= track["settled_us"]
    if sensor["drift_s"] > 0 and settled:
        if mode == records.RUNNING or not sensor["modal"]:
            health.follow_drift(sensors, tracks, index, departure, spread, gap_s)
        # With no peer to say that the plant has not moved, drift is doubted but not taken off.
        if track["value"] < sensor["set_point"] and not sensor["alone"]:
            departure -= track["drift"]
    elif sensor["background_s"] > 0 and settled:
        # A plume only ever adds to the background, so that is followed down faster than up.
        departure -= track["offset"]
        gain = -math.expm1(-gap_s / sensor["background_s"])
        offset = track["offset"] + gain * min(departure, _BACKGROUND_STEP * spread)
        track["offset"] = min(max(offset, -_BACKGROUND_REACH * spread), _BACKGROUND_REACH * spread)
    if sensor["smoothing_s"] > 0:
        limited = min(max(departure, -sensor["spike"][mode]), sensor["spike"][mode])
        gain = -math.expm1(-gap_s / sensor["smoothing_s"])
        track["smoothed"] += gain * (limited - track["smoothed"])
        departure = track["smoothed"]
    track["z"] = departure / spread if settled else 0.0
    return float(gap_s) if settled else 0.0


@compiled
def _weigh(
    sensor: Record,
    track: Record,
    links: Records,
    nodes: Records,
    tables: Floats,
    testimony: Records,
    cases: Records,
    mode: int,
    gap_s: float,
    row: Floats,
) -> None:
    """Add a sensor's log likelihoods to a slice's row, for the ``gap_s`` since its last reading."""
    if gap_s == 0:
        return
    # For noise that forgets exponentially, this is what one more reading adds to the mean.
    weight = sensor["weight"] * math.tanh(gap_s / (2 * sensor["correlation_s"]))
    place = min(max(math.asinh(track["z"]) / GRID_STEP + GRID_HALF, 0.0), 2 * GRID_HALF - 1e-9)
    below = int(place)
    part = place - below
    over = track["value"] >= sensor["set_point"]
    suspect = (track["doubted"] or track["frozen"] or track["drifting"]) and not over
    for position in range(sensor["first_link"], sensor["end_link"]):
        link, tally = links[position], testimony[position]
        table, node = tables[link["table"][mode]], nodes[link["node"]]
        strongest = -np.inf
        for state in range(1, node["states"]):
            ratio = (1 - part) * table[below, state] + part * table[below + 1, state]
            if ratio != 0:  # Zero marks a state that this sensor cannot tell from healthy.
                strongest = max(strongest, ratio)
        if strongest == -np.inf:
            continue

        share = weight
        if suspect:
            share *= _SUSPECT_WEIGHT if strongest > 0 or not track["frozen"] else 0.0
        if strongest > 0:
            if not suspect:  # A suspect witness never comes to be believed alone.
                tally["abnormal_s"] = min(tally["abnormal_s"] + gap_s, 2 * link["nuisance_s"])
            if not over and tally["abnormal_s"] < link["nuisance_s"]:
                share = min(share, max(link["budget"] - tally["log_odds"], 0.0) / strongest)
        else:
            tally["abnormal_s"] = max(tally["abnormal_s"] - _FORGIVENESS * gap_s, 0.0)
            if mode != records.RUNNING and math.isnan(sensor["mean"][records.STOPPED]):
                continue  # A wrecked machine is quiet too, once it has slowed down.
            if cases[link["node"]]["stands"]:  # It may only take back what it has said itself.
                share = min(share, tally["log_odds"] / -strongest)
        tally["last"] = strongest
        tally["log_odds"] = min(max(tally["log_odds"] + share * strongest, 0.0), MAX_LOG_ODDS)
        for state in range(1, node["states"]):
            ratio = (1 - part) * table[below, state] + part * table[below + 1, state]
            row[node["column"] + state] += share * ratio


@compiled
def _watch(
    sensors: Records,
    tracks: Records,
    nodes: Records,
    watches: Records,
    length_s: float,
    row: Floats,
) -> None:
    """Count it as evidence when half of a group's sensors cannot be relied on, and when all can."""
    for watch in watches:
        members = sound = waiting = 0
        for index in range(len(sensors)):
            if sensors[index]["group"] == watch["group"]:
                members += 1
                sound += health.is_sound(tracks[index])
                waiting += tracks[index]["health"] == records.WAITING
        if 2 * (sound + waiting) <= members:
            strength = 1.0
        elif 2 * sound <= members:
            strength = 0.0
        else:
            strength = -1.0 if sound == members else -0.25
        node = nodes[watch["node"]]
        size = min(_WATCH_LOG_ODDS_PER_S * length_s, _WATCH_MAX_LOG_ODDS)
        row[node["column"] + node["states"] - 1] += strength * size


@compiled
def _review(
    sensors: Records,
    tracks: Records,
    links: Records,
    testimony: Records,
    cases: Records,
    slice_us: int,
    now_us: int,
) -> None:
    """Decide for each node whether sensors that never saw its fault may talk it down.

    They may not while an inspector has found it, a lost sensor's last word was that it is there,
    or a supporting witness still sees it. What a sensor misses once it goes on missing, so its
    quiet readings are no fresh evidence.
    """
    for case in cases:
        case["stands"] = case["found"]
    for position in range(len(links)):
        link, tally = links[position], testimony[position]
        sensor, track = sensors[link["sensor"]], tracks[link["sensor"]]
        if tally["last"] > 0 and not track["inhibited"]:
            patience_us = _OVERDUE_INTERVALS * max(sensor["interval_us"], slice_us)
            if now_us - track["counted_us"] > patience_us:
                stands = tally["log_odds"] > _LOST_WITNESS_LOG_ODDS
            else:
                stands = tally["log_odds"] > link["budget"] / 2
            if stands:
                cases[link["node"]]["stands"] = True
