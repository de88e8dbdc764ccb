"""A simulated generator module: plant physics, sensors and radio."""

from nuitwin_sim import events
from nuitwin_sim.cases import random_leak, rough_running
from nuitwin_sim.errors import SimulationError
from nuitwin_sim.events import Scenario
from nuitwin_sim.instruments import QUALITIES, SENSORS
from nuitwin_sim.machine import MODES
from nuitwin_sim.playback import play
from nuitwin_sim.radio import RadioSummary
from nuitwin_sim.reports import Reports
from nuitwin_sim.scenarios import SCENARIOS
from nuitwin_sim.simulation import Chunk, Simulation

__all__ = [
    "MODES",
    "QUALITIES",
    "SCENARIOS",
    "SENSORS",
    "Chunk",
    "RadioSummary",
    "Reports",
    "Scenario",
    "Simulation",
    "SimulationError",
    "events",
    "play",
    "random_leak",
    "rough_running",
]
