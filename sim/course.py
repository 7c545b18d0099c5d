"""How a quantity of the scenario moves over time."""

import numpy as np
from numpy.typing import ArrayLike

from ..hal.ports import Floats
from .scenario import Scenario


class Course:
    """Multiples of rest, joined by straight ramps. A change takes over from an unfinished one."""

    def __init__(self, scenario: Scenario, quantity: str, rest: float = 1.0) -> None:
        self._repeat_s = scenario.repeat_s
        knots = [(-1.0, rest)]
        for change in sorted(scenario.change, key=lambda change: change.at_s):
            target = getattr(change, quantity)
            if target is not None:
                level = float(np.interp(change.at_s, *np.transpose(knots)))
                knots = [knot for knot in knots if knot[0] < change.at_s]
                knots += [(change.at_s, level), (change.at_s + max(change.over_s, 0.01), target)]
        self._times_s, self._levels = np.transpose(knots).copy()

    def at(self, times_s: ArrayLike) -> Floats:
        since_s = np.asarray(times_s, float)
        if self._repeat_s:
            since_s = np.fmod(since_s, self._repeat_s)
        return np.asarray(np.interp(since_s, self._times_s, self._levels))
