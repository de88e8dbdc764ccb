"""All that a twin remembers between slices."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nuitwin.readings import Readings
from nuitwin.twin import records, unknown
from nuitwin.twin.actions import Action
from nuitwin.twin.alarms import Annunciator
from nuitwin.twin.binding import Binding
from nuitwin.twin.explain import Moment
from nuitwin.twin.panel import Panel
from nuitwin.twin.records import Records
from nuitwin_models import Filter


@dataclass
class State:
    filter: Filter
    unknown_filter: Filter | None
    annunciator: Annunciator
    plant: Records  # (1,)
    tracks: Records  # (sensors,)
    testimony: Records  # (links,)
    cases: Records  # (nodes,)
    latches: Records  # (alarms,)
    witnesses: NDArray[np.bool_]  # (alarms on outputs, sensors)
    readings: Readings  # For slices still open, in order of time.
    actions: list[Action] = field(default_factory=list)  # The same.
    inhibits: dict[str, int | None] = field(default_factory=dict)  # When each one ends.
    time_us: int | None = None  # The end of the last closed slice.
    filtered_us: int = 0  # How far the filter has come. It lags in a long gap.
    input_us: int = 0  # The end of the last slice that held a reading or an action.
    moment: Moment | None = None

    @classmethod
    def fresh(cls, binding: Binding, panel: Panel) -> "State":
        asset = binding.asset
        plant = np.zeros(1, records.PLANT)
        plant["mode"], plant["mode_sensor"], plant["slice_us"] = records.RUNNING, -1, asset.slice_us
        if asset.mode:
            plant["mode_sensor"] = panel.names.index(asset.mode.sensor)
            plant["stopped_below"] = asset.mode.stopped_below
            plant["running_above"] = asset.mode.running_above
        none = Readings.empty()
        return cls(
            filter=Filter(binding.filtered()),
            unknown_filter=Filter(unknown.network(asset.slice_s))
            if asset.unknown_condition
            else None,
            annunciator=Annunciator(asset, panel.alarm_names),
            plant=plant,
            tracks=records.fresh_tracks(len(panel.names)),
            testimony=np.zeros(len(panel.links), records.TESTIMONY),
            cases=np.zeros(len(panel.nodes), records.CASE),
            latches=records.fresh_latches(len(panel.alarm_names)),
            witnesses=np.zeros(panel.voters.shape, np.bool_),
            readings=Readings(panel.names, none.sensor, none.time_us, none.value, none.quality),
        )
