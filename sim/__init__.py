"""The simulated patient and parts."""

from .patient import Patient
from .scenario import Scenario, load_scenario

__all__ = ["Patient", "Scenario", "load_scenario"]
