"""What can happen to a generator set. Times are seconds from the start of the run."""

import math
from dataclasses import dataclass
from typing import Literal, TypeVar, get_args

from nuitwin_sim.errors import SimulationError
from nuitwin_sim.instruments import BEARINGS, SENSORS

FaultKind = Literal[
    "silent", "frozen", "out_of_range", "drift", "spike", "bump_test", "low_battery"
]


@dataclass(frozen=True)
class Event:
    at_s: float


@dataclass(frozen=True)
class Start(Event):
    """Purge, light, run up and take load. It also resets a trip."""


@dataclass(frozen=True)
class Stop(Event):
    """Shed load, shut the fuel valve and run down."""


@dataclass(frozen=True)
class Leak(Event):
    """A hole between the shut-off valve and the burners. Rates are at full line pressure."""

    rate_kg_s: float
    grows_to_kg_s: float | None = None  # Reached geometrically, after `growth_s`.
    growth_s: float = 600
    # What each gas detector sees, as a multiple of the enclosure's mean concentration.
    exposure: tuple[float, float, float] = (1.3, 1.0, 0.7)
    distance_m: float = 4  # To the acoustic detector.
    shielding_db: float = 5  # Lost to machinery in the way.

    def __post_init__(self) -> None:
        sizes = (self.rate_kg_s, self.final_kg_s, self.growth_s, self.distance_m)
        if not all(0 < size < math.inf for size in sizes):
            raise SimulationError("A leak's rates, growth time and distance must be above zero.")

    @property
    def final_kg_s(self) -> float:
        return self.rate_kg_s if self.grows_to_kg_s is None else self.grows_to_kg_s

    @property
    def covered(self) -> bool:
        """Whether a tenth or more of the mean concentration reaches some gas detector."""
        return max(self.exposure) >= 0.1


@dataclass(frozen=True)
class Ignition(Event):
    """An ignition source appears, and stays until it has lit a leak."""


@dataclass(frozen=True)
class ValveSticks(Event):
    """From now on the shut-off valve does not close."""


@dataclass(frozen=True)
class FanFails(Event):
    """The enclosure is left with natural draught."""


@dataclass(frozen=True)
class BearingWear(Event):
    bearing: str = "middle"
    over_s: float = 1200  # From first damage to severe.

    def __post_init__(self) -> None:
        if self.bearing not in BEARINGS or self.over_s <= 0:
            raise SimulationError(f"Name a bearing ({', '.join(BEARINGS)}) and a time above zero.")


@dataclass(frozen=True)
class BladeDamage(Event):
    over_s: float = 600

    def __post_init__(self) -> None:
        if self.over_s <= 0:
            raise SimulationError("Blade damage needs a time above zero to develop.")


@dataclass(frozen=True)
class Overspeed(Event):
    """The governor and the overspeed trip fail, and a retaining ring bursts."""

    debris_leak_kg_s: float = 0.8  # From the fuel line that the debris hits; 0 if it misses.


@dataclass(frozen=True)
class SensorFault(Event):
    sensor: str
    kind: FaultKind
    for_s: float = math.inf
    size: float = 0  # In the sensor's unit: a spike's height, the test gas, or the drift an hour.

    def __post_init__(self) -> None:
        if self.sensor not in SENSORS:
            raise SimulationError(f'No sensor is "{self.sensor}". Known: {", ".join(SENSORS)}.')
        if self.kind not in (kinds := get_args(FaultKind)):
            raise SimulationError(f'No sensor fault is "{self.kind}". Known: {", ".join(kinds)}.')


@dataclass(frozen=True)
class LinkOutage(Event):
    """The gateway loses its link to shore, keeps a backlog, and sends it afterwards."""

    for_s: float


@dataclass(frozen=True)
class RelayFailure(Event):
    """The radio that relays for the most sensors dies. Single-hop has no such radio."""


E = TypeVar("E", bound=Event)


@dataclass(frozen=True)
class Scenario:
    """The story of the first generator set. The others stay healthy."""

    summary: str
    events: tuple[Event, ...] = ()
    running: bool = True  # At the start.
    radio: str | None = None  # The topology to use where the run names none.
    charge: float = 1.0  # Of the sensors' batteries at the start.

    def all(self, kind: type[E]) -> list[E]:
        """Return the events of one kind, in order of time."""
        return sorted((e for e in self.events if isinstance(e, kind)), key=lambda e: e.at_s)

    def first_s(self, kind: type[Event]) -> float:
        return min((event.at_s for event in self.all(kind)), default=math.inf)
