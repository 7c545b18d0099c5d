"""The simulated patient and parts."""

from .patient import Patient
from .scenario import Scenario, load_scenario
from .server import SerialServer

__all__ = ["Patient", "Scenario", "SerialServer", "load_scenario"]
