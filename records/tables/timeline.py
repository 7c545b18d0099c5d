"""From a time column as it was written to seconds since the first sample."""

import itertools
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...hal.ports import Floats
from ..errors import InputError

_TIME_TITLE = re.compile(
    r"(.*[ _/])?(time|timer|timestamps?|datetime|zeit|temps|tiempo|ts|millis|micros|clock)([ _/,(].*|ms|s|sec)?"
    r"|(t|elapsed)([ _].*)?|s|sec|secs|seconds|ms|msec|milliseconds",
    re.IGNORECASE,
)
_UNIT_S = {"s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "min": 60.0, "minutes": 60.0}
_UNIT_S |= dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)
_UNIT_S |= dict.fromkeys(("us", "µs", "μs", "micros"), 1e-6)
_DAY_S = 86400.0
_RESTART_GAP_S = 5.0


def is_time_title(name: str) -> bool:
    return bool(_TIME_TITLE.fullmatch(name))


def typical_step(times: Floats) -> float:
    """The mean step between rows, leaving out gaps; rows may share a timestamp."""
    times = times[np.isfinite(times)]
    changes = np.diff(times).nonzero()[0] + 1
    if len(changes) < 2:
        return float(times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 0.0
    steps, rows = np.diff(times[changes]), np.diff(changes)
    usual = float(np.median(steps / rows))
    regular = (steps > 0) & (steps / rows < 5 * usual)
    return float(steps[regular].sum() / rows[regular].sum()) if regular.any() else usual


def seconds_per_unit(path: Path, name: str, unit: str, step: float) -> float:
    """By the title, or else by the step: of s, ms, µs, ns and days only one gives a waveform's rate."""
    if step <= 0:
        raise InputError(
            f"{path}: the time in '{name}' does not rise. Sort the rows by time, or give --rate."
        )
    if stated := _UNIT_S.get(unit.lower()) or _UNIT_S.get(name.lower()):
        return stated
    fitting = [unit_s for unit_s in (1.0, 1e-3, 1e-6, 1e-9, _DAY_S) if 1 / 2100 < step * unit_s < 1 / 45]
    if step == 1:
        raise InputError(
            f"{path}: '{name}' counts up by 1, which may be samples, milliseconds or seconds. Give --rate, "
            "or add the unit to the title, as in 'time [ms]'."
        )
    return fitting[0] if fitting else 1.0


class Timeline:
    def __init__(self, unit_s: float, rate_hz: float, is_clock: bool, note: Callable[[str], None]) -> None:
        self.last_s = 0.0
        self._unit_s, self._step_s, self._note = unit_s, 1 / rate_hz, note
        self._wraps_s = (_DAY_S, _DAY_S / 2, 3600.0) if is_clock else ()
        self._origin: float | None = None
        self._shift_s = 0.0
        self._last_written_s = 0.0

    def seconds(self, written: Floats) -> Floats:
        """NaN for a row whose time is missing or garbled."""
        times_s = np.full(len(written), np.nan)
        good = np.isfinite(written) & (np.abs(written) < 1e20)
        rows = good.nonzero()[0]
        rows = rows[~self._strays(written[rows] * self._unit_s)]
        if len(rows):
            if self._origin is None:
                self._origin = float(written[rows[0]])
            times_s[rows] = self._evened(self._unwrapped((written[rows] - self._origin) * self._unit_s))
            self.last_s = float(times_s[rows[-1]])
        return times_s

    @staticmethod
    def _strays(times_s: Floats) -> np.typing.NDArray[np.bool_]:
        """Single times far from neighbours that agree, as a garbled or cut line gives."""
        if len(times_s) < 4:
            return np.zeros(len(times_s), bool)
        before, after = np.r_[times_s[1], times_s[:-1]], np.r_[times_s[1:], times_s[-2]]
        return np.asarray((np.abs(after - before) < 1) & (np.abs(times_s - before) > 2))

    def _unwrapped(self, times_s: Floats) -> Floats:
        steps_s = np.diff(times_s, prepend=self._last_written_s)
        self._last_written_s = float(times_s[-1])
        shifts_s = np.zeros(len(times_s))
        for row in (steps_s < -1).nonzero()[0]:
            wrap_s = next((wrap for wrap in self._wraps_s if 0 <= steps_s[row] + wrap < wrap / 8), None)
            if wrap_s is None:
                self._note(
                    "The time column starts over. Each later part follows the one before, after a 5 s gap."
                )
            shifts_s[row] = wrap_s or _RESTART_GAP_S - steps_s[row]
        shifts_s = self._shift_s + shifts_s.cumsum()
        self._shift_s = float(shifts_s[-1])
        return np.asarray(times_s + shifts_s)

    def _evened(self, times_s: Floats) -> Floats:
        """Rows that share a rounded or clumped timestamp get their own times back."""
        steps_s = np.diff(times_s)
        firsts = np.r_[0, (steps_s != 0).nonzero()[0] + 1]
        if len(firsts) > 0.99 * len(times_s):
            return times_s
        clump_s = np.diff(firsts, append=len(times_s)) * self._step_s
        gaps = firsts[1:][steps_s[firsts[1:] - 1] > 2 * np.maximum(clump_s[:-1], clump_s[1:]) + 0.03]
        evened = np.empty_like(times_s)
        for start, end in itertools.pairwise([0, *gaps.tolist(), len(times_s)]):
            evened[start:end] = self._straightened(times_s[start:end])
        # The join with the piece before must not run backwards.
        return np.maximum(evened, self.last_s + np.arange(1, len(evened) + 1) * self._step_s / 10)

    def _straightened(self, times_s: Floats) -> Floats:
        rows = np.arange(len(times_s))
        firsts = np.r_[0, np.diff(times_s).nonzero()[0] + 1]
        if len(firsts) < 4:
            return np.asarray(times_s[0] + rows * self._step_s)
        coarsest_s = float(np.diff(times_s).max())
        # Fine rounding is to the nearest; a coarse stamp is that of its clump's first row.
        known = rows if coarsest_s < 4 * self._step_s else firsts[1:]
        slope, start = np.polyfit(known, times_s[known], 1)
        if np.abs(start + slope * known - times_s[known]).max() <= coarsest_s:
            return np.asarray(start + slope * rows)
        anchors = firsts[np.unique(times_s[firsts] // 2, return_index=True)[1]]
        beyond = np.maximum(rows - anchors[-1], 0) * slope
        return np.asarray(np.interp(rows, anchors, times_s[anchors]) + beyond)
