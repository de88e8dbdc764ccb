"""The named scenarios."""

from collections.abc import Collection
from difflib import get_close_matches

from nuitwin_sim.errors import SimulationError
from nuitwin_sim.events import (
    BearingWear,
    BladeDamage,
    FanFails,
    Ignition,
    Leak,
    LinkOutage,
    Overspeed,
    RelayFailure,
    Scenario,
    SensorFault,
    Start,
    Stop,
    ValveSticks,
)
from nuitwin_sim.instruments import GAS_DETECTORS

SCENARIOS = {
    "healthy": Scenario("Both sets run, with a load that wanders and steps."),
    "demo": Scenario(
        "A leak of 60 g/s starts at 15 s and grows until the gas trip isolates it.",
        (Leak(15, 0.06, grows_to_kg_s=0.12, growth_s=600, exposure=(1.8, 0.9, 0.85)),),
    ),
    "start_up": Scenario("A normal start from cold at 1 min.", (Start(60),), running=False),
    "shut_down": Scenario("A normal stop at 3 min.", (Stop(180),)),
    "slow_leak": Scenario(
        "A leak of 4 g/s at 3 min grows to 50 g/s over 10 min, close to the gas trip.",
        (Leak(180, 0.004, grows_to_kg_s=0.05, exposure=(1.2, 0.9, 0.7)),),
    ),
    "isolated_leak": Scenario(
        "A leak of 0.3 kg/s at 3 min. The gas trip isolates it.", (Leak(180, 0.3),)
    ),
    "large_leak": Scenario(
        "A leak of 0.5 kg/s at 3 min. The set trips, but the shut-off valve sticks open.",
        (ValveSticks(0), Leak(180, 0.5)),
    ),
    "ignited_leak": Scenario(
        "A leak of 0.2 kg/s at 3 min, with a stuck valve, ignites a minute later.",
        (ValveSticks(0), Leak(180, 0.2), Ignition(240)),
    ),
    "uncovered_leak": Scenario(
        "A leak of 80 g/s at 3 min, whose gas passes no detector.",
        (Leak(180, 0.08, exposure=(0.01, 0.005, 0.0), distance_m=6, shielding_db=6),),
    ),
    "bearing_wear": Scenario(
        "The middle bearing wears from 3 min, and is severe 15 min later.",
        (BearingWear(180, over_s=900),),
    ),
    "blade_damage": Scenario("A turbine blade row cracks from 3 min.", (BladeDamage(180),)),
    "overspeed": Scenario(
        "The governor fails at 3 min. A retaining ring bursts at 5 min and cuts the fuel line.",
        (Overspeed(180),),
    ),
    "fan_failure": Scenario("The enclosure's ventilation stops at 3 min.", (FanFails(180),)),
    "silent_detectors": Scenario(
        "All three gas detectors go silent at 3 min.",
        tuple(SensorFault(180, detector, "silent") for detector in GAS_DETECTORS),
    ),
    "sensor_faults": Scenario(
        "A healthy plant with one sensor fault of each kind, from 2 min.",
        (
            SensorFault(120, "gas_1", "spike", 1, 40),
            SensorFault(180, "gas_2", "bump_test", 90, 50),
            SensorFault(240, "vibration_front", "frozen"),
            SensorFault(300, "oil_pressure_rear", "out_of_range"),
            SensorFault(300, "combustion_pressure_2", "drift", size=6),
            SensorFault(360, "blade_health_3", "silent"),
            SensorFault(420, "emissions_nox", "low_battery"),
        ),
    ),
    "link_outage": Scenario(
        "The link to shore drops at 3 min, and a backlog follows 2 min later.",
        (LinkOutage(180, 120),),
        radio="wsn3",
    ),
    "relay_failure": Scenario(
        "The busiest relay dies at 3 min, and routes go round it a minute later.",
        (RelayFailure(180),),
        radio="wsn3",
    ),
    "flat_batteries": Scenario(
        "The sensors' batteries are all but empty, and the busiest die first.",
        radio="wsn3",
        charge=3e-5,
    ),
}

# These depend on the seed, and are made by `random_leak` and `rough_running`.
RANDOM_SCENARIOS = {
    "random_leak": "One leak in the fourth minute, of a size, growth and place set by the seed.",
    "rough": "Healthy, with stops, starts, bump tests, sensor faults and a lossy radio.",
}


def scenario_name(text: str, known: Collection[str]) -> str:
    """Return the known name that a text stands for. Case, hyphens and underscores do not matter."""
    squashed = text.lower().replace("-", "").replace("_", "").replace(" ", "")
    for name in known:
        if name.replace("_", "") == squashed:
            return name
    guess = "".join(f' Did you mean "{close}"?' for close in get_close_matches(text, known, 1))
    raise SimulationError(f'There is no scenario "{text}".{guess} Known: {", ".join(known)}.')
