"""How a quantity of the scenario moves over time."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..hal.ports import Floats
from .scenario import Change


class Course:
    """Multiples of rest, joined by straight ramps. A change takes over from an unfinished one."""

    def __init__(self, changes: Iterable[Change], quantity: str) -> None:
        knots = [(-1.0, 1.0)]
        for change in sorted(changes, key=lambda change: change.at_s):
            target = getattr(change, quantity)
            if target is not None:
                level = float(np.interp(change.at_s, *np.transpose(knots)))
                knots = [knot for knot in knots if knot[0] < change.at_s]
                knots += [(change.at_s, level), (change.at_s + max(change.over_s, 0.01), target)]
        self._times_s, self._levels = np.transpose(knots).copy()

    def at(self, times_s: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(times_s, float), self._times_s, self._levels))
