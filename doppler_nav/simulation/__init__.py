"""Internal: a simulated ZED-F9P. A Scenario goes in; UBX bytes and the truth come out."""

from doppler_nav.simulation.drive import Truth
from doppler_nav.simulation.faults import ClockJump, Fault, Outage, Reflections, Stretch
from doppler_nav.simulation.ionosphere import IonosphereError
from doppler_nav.simulation.rtk_plan import Rtk, WrongFix
from doppler_nav.simulation.scenario import Scenario
from doppler_nav.simulation.stream import Step, simulate
from doppler_nav.simulation.truth_csv import TRUTH_HEADER, truth_row

__all__ = [
    "TRUTH_HEADER",
    "ClockJump",
    "Fault",
    "IonosphereError",
    "Outage",
    "Reflections",
    "Rtk",
    "Scenario",
    "Step",
    "Stretch",
    "Truth",
    "WrongFix",
    "simulate",
    "truth_row",
]
