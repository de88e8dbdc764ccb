"""The bundled twin beside plain set points, on simulated leaks and simulated rough running.

A leak starts after five healthy minutes and is watched for half an hour. It is found if the alarm
comes on while it lasts or within a minute of its end. The set points are 10 %LEL. Rough running is
scored by measurement time, as the service's history stands once a backlog has arrived.

The config was chosen with seeds under 400,000 in view (``--tuning`` runs the first of them). The
published figures use 400,000 and up.
"""

import itertools
import statistics
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from nuitwin.analysis.evaluation import Labels, Voter, count_votes, score
from nuitwin.readings import Readings
from nuitwin.times import SECOND_US, format_time
from nuitwin.twin import Event, Twin
from nuitwin_sim import Simulation, random_leak, rough_running
from tests.support.twins import GAS, as_readings, generator, rows_of

DETECTORS = ("Twin", "One of three", "Two of three")
LEAD_IN_S, WATCH_S, DAY_S = 300, 1800, 86_400
UNCOVERED = 0.22


def gas_votes(readings, time_us):
    detectors = (readings[rows_of(readings, [name], -1e9)] for name in GAS)
    voters = (Voter(r.time_us, r.value, r.quality, 10, span=(0, 100)) for r in detectors)
    return count_votes(time_us, voters)


def leak_seeds(first, count):
    """Return the first seeds that give exactly the share of uncovered leaks that is wanted."""
    uncovered = round(UNCOVERED * count)
    left, seeds = {False: uncovered, True: count - uncovered}, []
    for seed in itertools.count(first):
        if len(seeds) == count:
            return seeds
        covered = random_leak(seed, lead_in_s=LEAD_IN_S).events[0].covered
        if left[covered]:
            left[covered] -= 1
            seeds.append(seed)


def leak_delays_s(seed):
    scenario = random_leak(seed, lead_in_s=LEAD_IN_S)
    duration_s = scenario.events[0].at_s + WATCH_S
    (chunk,) = Simulation(scenario, seed=seed, assets=1, duration_s=duration_s).chunks(3600)
    readings = as_readings(chunk.reports["gen_a"])
    alarm = np.zeros(len(chunk.time_us), bool)
    for alert in Twin(generator()).advance(readings, chunk.time_us[-1]).alerts:
        if alert.alarm == "gas_release" and alert.event in (Event.RAISED, Event.CLEARED):
            alarm[chunk.time_us >= alert.time_us] = alert.event is Event.RAISED
    labels = Labels.at(chunk.time_us, chunk.truth["gen_a"]["gas_release"])
    votes = gas_votes(readings, chunk.time_us)
    events = [score(labels, on, allowance_s=60).events[0] for on in (alarm, votes > 0, votes > 1)]
    delays_s = [None if event.already_on else event.delay_s for event in events]
    return scenario.events[0].covered, delays_s


def rough_day_alarms(seed, days):
    duration_s = days * DAY_S
    run = Simulation(rough_running(seed, duration_s), seed=seed, assets=1, duration_s=duration_s)
    twin, alerts, gas = Twin(generator()), [], []
    for chunk in run.chunks(3600):
        readings = as_readings(chunk.reports["gen_a"])
        gas.append(readings[rows_of(readings, GAS, -1e9)])
        alerts += twin.advance(readings, chunk.until_us - 1800 * SECOND_US).alerts
    alerts += twin.advance(Readings.empty(), chunk.until_us - 5 * SECOND_US).alerts
    time_us = chunk.until_us - np.arange(duration_s, 0, -1) * SECOND_US
    votes, quiet = gas_votes(Readings.concatenate(gas), time_us), Labels.from_windows(time_us, [])
    false = [score(quiet, votes >= needed).false_alarms for needed in (1, 2)]
    return [alert for alert in alerts if alert.event is Event.RAISED], false


def print_leaks(results):
    uncovered = sum(not covered for covered, _ in results)
    print(f"{len(results)} simulated leaks, {uncovered} of them outside detector coverage.\n")
    print("| Detector | Missed | Of those, uncovered | Leaks that it and the twin both find "
          "| Its median (s) | The twin's (s) | Ratio |\n|---|---|---|---|---|---|---|")  # fmt: skip
    for i, name in enumerate(DETECTORS):
        missed = [covered for covered, delays in results if delays[i] is None]
        both = [(d[i], d[0]) for _, d in results if None not in (d[i], d[0])]
        its, twins = (statistics.median(column) for column in zip(*both, strict=True))
        print(
            f"| {name} | {len(missed)} | {missed.count(False)} | {len(both)} "
            f"| {its:g} | {twins:g} | {twins / its:.2f} |"
        )
    print("\nTarget: at most half the misses, and half the median, of the better baseline.\n")


def print_rough(results, days):
    alerts = [alert for raised, _ in results for alert in raised]
    counts = Counter(alert.priority for alert in alerts)
    print(f"{days} simulated healthy asset-days. Target: at most one false high-priority alarm.\n")
    print("| Detector | False high-priority alarms | Medium | Low |\n|---|---|---|---|")
    print(f"| Twin | {counts['high']} | {counts['medium']} | {counts['low']} |")
    for i, name in enumerate(DETECTORS[1:]):
        print(f"| {name} | {sum(false[i] for _, false in results)} | | |")
    kinds = Counter(alert.alarm.split(":")[0] for alert in alerts)
    print("\nBy alarm:", ", ".join(f"{name} {count}" for name, count in kinds.most_common()))
    for alert in alerts:
        if alert.priority == "high":
            print(f"\n{format_time(alert.time_us)} {alert.message}")


def main():
    first = 0 if "--tuning" in sys.argv else 400_000
    leaks, runs, days = (40, 2, 1) if "--quick" in sys.argv else (500, 6, 5)
    Twin(generator())  # Fills the caches once, for both workers.
    with ProcessPoolExecutor(2) as pool:
        print_leaks(list(pool.map(leak_delays_s, leak_seeds(first, leaks))))
        rough = pool.map(rough_day_alarms, range(first, first + runs), [days] * runs)
        print_rough(list(rough), runs * days)


if __name__ == "__main__":
    main()
