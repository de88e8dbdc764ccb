"""Faults of a config that its schema cannot see."""

from collections.abc import Iterator

from nuitwin.config import AssetConfig
from nuitwin.readings import Quality, Readings
from nuitwin.times import SECOND_US
from nuitwin.twin import Event, Twin
from nuitwin.twin.binding import Binding

_TRIAL_SLICES, _TRIAL_READINGS = 600, 600


def review(asset: AssetConfig) -> Iterator[str]:
    """Yield a sentence for each thing that would surprise the control room."""
    binding = Binding(asset)
    observed = {node for sensor in asset.sensors.values() for node in sensor.observes}
    observed |= {group.watched_by for group in asset.groups.values() if group.watched_by}
    linked = binding.ancestors(observed)
    for name, output in asset.outputs.items():
        if name in asset.alarms and not binding.ancestors(output.when) & linked:
            yield f"No sensor bears on {name}, so readings cannot move it. Add an `observes`."
    for name, sensor in asset.sensors.items():
        if sensor.silent_after_s <= sensor.interval_s and not sensor.on_change:
            yield f"{name} would be silent between any two reports. Raise its stale_s."
        running = sensor.baseline_in("running")
        if running and sensor.range and not sensor.range[0] <= running.mean <= sensor.range[1]:
            yield f"The baseline of {name} lies outside its range. Check its unit."
    for alarm in _raised_at_baseline(asset):
        yield f"With every sensor at its baseline, {alarm} alarms. Check its rates and raise_at."


def _raised_at_baseline(asset: AssetConfig) -> list[str]:
    end_us = _TRIAL_SLICES * asset.slice_us
    rows = [
        (name, time_us, baseline.mean, Quality.GOOD)
        for name, sensor in asset.sensors.items()
        if (baseline := sensor.baseline_in("running"))
        for time_us in range(
            0, end_us, max(round(sensor.interval_s * SECOND_US), end_us // _TRIAL_READINGS)
        )
    ]
    alerts = Twin(asset).advance(Readings.from_rows(rows), end_us).alerts
    raised = (a.alarm for a in alerts if a.event is Event.RAISED and a.alarm in asset.alarms)
    return list(dict.fromkeys(raised))
