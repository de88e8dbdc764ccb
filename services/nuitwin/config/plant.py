"""The plant: assets with their sensors, outputs, barriers and alarms."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from nuitwin.config.section import Section

MAX_SENSORS = 2000

Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]
TopicLevel = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^/+#\x00-\x1f\x7f]+$")]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Mode = Literal["stopped", "starting", "running", "stopping"]

ALL_MODES: tuple[Mode, ...] = get_args(Mode)
RUNNING_FIRST = tuple(sorted(ALL_MODES, key=lambda mode: mode != "running"))


def require_known(what: str, name: str, known: Iterable[str]) -> None:
    """Raise ``ValueError``, with the nearest spelling, unless ``name`` is among ``known``."""
    names = list(known)
    if name in names:
        return
    close = get_close_matches(name, names, 1)
    cure = f'Did you mean "{close[0]}"?' if close else f"Known: {', '.join(names) or 'none'}."
    raise ValueError(f'there is no {what} "{name}". {cure}')


class Baseline(Section):
    """What a sensor reads on a healthy plant."""

    mean: float
    noise: Positive  # The standard deviation of one reading about the wandering mean.
    wander: NonNegative = 0  # The standard deviation of the slow, natural movement of the mean.


class Signature(Section):
    """What a sensor reads in one abnormal state, as a departure from its baseline."""

    shift: float  # The typical departure, in the sensor's unit. Its sign is the direction.
    either_way: bool = False
    seen: Annotated[float, Field(gt=0, le=1)] = 0.9  # The share of such cases that show here.
    against: Positive | None = None  # The reading's spread without this state, if others move it.


class SensorConfig(Section):
    label: str = ""
    unit: str = ""
    location: str = ""
    range: tuple[float, float] | None = None  # Also the span of a 4-20 mA signal.
    lel_percent: Annotated[float, Field(gt=0, le=100)] = 4.4  # The gas's LEL in %vol.
    interval_s: Positive = 1  # How often it normally reports.
    stale_s: Positive | None = None
    on_change: bool = False  # It reports only changes, so its last value stands until stale.
    frozen_s: Positive | None = None
    set_point: float | None = None
    baseline: Baseline | dict[Mode, Baseline] | None = None
    follows: dict[Name, float] = {}  # Its change for a unit change of each other sensor.
    correlation_s: Positive = 5
    smoothing_s: NonNegative = 0
    background_s: Positive | None = None
    settle_s: NonNegative = 0
    max_odds: Annotated[float, Field(gt=1, le=1e12)] = 3000
    max_total_odds: Annotated[float, Field(gt=1)] | None = None
    nuisance_s: Positive | None = None
    group: Name | None = None
    observes: dict[Name, dict[Name, Signature]] = {}  # By node, then by state.

    @property
    def silent_after_s(self) -> float:
        return self.stale_s or max(5 * self.interval_s, 30)

    def baseline_in(self, mode: Mode) -> Baseline | None:
        return self.baseline.get(mode) if isinstance(self.baseline, dict) else self.baseline

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("range must be [lowest, highest].")
        if self.observes and not self.baseline:
            raise ValueError("a sensor that observes a node needs a baseline.")
        return self


class GroupConfig(Section):
    """Neighbouring sensors of one kind."""

    correlation: Probability = 0
    drift_limit: Positive | None = None
    drift_s: Positive = 600
    watched_by: Name | None = None  # The node whose last state means "these cannot be relied on".


class ModeConfig(Section):
    sensor: Name
    stopped_below: float
    running_above: float


class OutputConfig(Section):
    """The probability that every node of ``when`` is in one of its listed states."""

    label: str = ""
    when: dict[Name, list[Name]] = Field(min_length=1)
    within_h: Positive | None = None  # Makes it a forecast: at some time within this horizon.


class BarrierConfig(Section):
    label: str = ""
    failed: dict[Name, list[Name]] = Field(min_length=1, max_length=1)  # A node and its states.
    inhibit_sets: dict[Name, Name] = {}  # The state in which an inhibit holds each node.


class VoteConfig(Section):
    """The alarm is active while this many of these sensors are at or above their set points."""

    sensors: list[Name] = Field(min_length=1)
    at_least: int = Field(default=2, ge=1)


class AlarmConfig(Section):
    priority: Literal["low", "medium", "high"] = "high"
    raise_at: Annotated[float, Field(gt=0, le=1)] = 0.5
    clear_at: Annotated[float, Field(gt=0, le=1)] = 0.1
    raise_after_s: NonNegative = 0
    clear_after_s: NonNegative = 10
    vote: VoteConfig | None = None
    suppressed_by: list[Name] = []
    escalate_after_s: Positive | None = None
    response: str = ""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.clear_at >= self.raise_at:
            raise ValueError(f"clear_at ({self.clear_at}) must be below raise_at.")
        if self.vote and self.suppressed_by:
            raise ValueError("an alarm with a vote cannot be suppressed. Remove suppressed_by.")
        if self.vote and self.vote.at_least > len(self.vote.sensors):
            raise ValueError("vote.at_least is more than the number of sensors that vote.")
        return self


class AssetConfig(Section):
    """One asset, with whatever it takes from its type filled in."""

    id: TopicLevel
    site: TopicLevel
    label: str = ""
    type: str = ""
    model: str | dict[str, Any]  # A bundled model's name, a model file, or the model itself.
    slice_s: Annotated[float, Field(ge=0.001, le=31 * 86_400)] = 1
    mode: ModeConfig | None = None
    commanded: list[Name] = []  # Nodes whose state is a fact, but no evidence about its causes.
    sensors: dict[Name, SensorConfig] = Field(min_length=1, max_length=MAX_SENSORS)
    groups: dict[Name, GroupConfig] = {}
    outputs: dict[Name, OutputConfig] = Field(min_length=1)
    alarms: dict[Name, AlarmConfig] = {}  # Each is named after its output.
    barriers: dict[Name, BarrierConfig] = {}
    causes: list[Name] = []  # The nodes on the left of the bow-tie.
    top_event: Name | None = None  # The output at its centre.
    consequences: list[Name] = []  # The outputs on its right.
    unknown_condition: bool = False  # Adds an output of that name.

    @property
    def key(self) -> tuple[str, str]:
        return self.site, self.id

    @property
    def slice_us(self) -> int:
        return round(self.slice_s * 1e6)

    @property
    def output_names(self) -> tuple[str, ...]:
        return (*self.outputs, *(["unknown_condition"] if self.unknown_condition else []))

    def slice_end_us(self, time_us: int) -> int:
        """Return the end of the slice (start, end] that holds an instant."""
        return -(-time_us // self.slice_us) * self.slice_us

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        if self.mode:
            require_known("sensor", self.mode.sensor, self.sensors)
        for sensor in self.sensors.values():
            for other in sensor.follows:
                require_known("sensor", other, self.sensors)
            if sensor.group:
                require_known("group", sensor.group, self.groups)
        for output in (*self.alarms, *self.consequences, *filter(None, [self.top_event])):
            require_known("output", output, self.output_names)
        for name, alarm in self.alarms.items():
            for other in alarm.suppressed_by:
                require_known("other alarm", other, (a for a in self.alarms if a != name))
            for voter in alarm.vote.sensors if alarm.vote else ():
                require_known("sensor", voter, self.sensors)
                if self.sensors[voter].set_point is None:
                    raise ValueError(f'"{voter}" votes on "{name}", so give it a set_point.')
        return self
