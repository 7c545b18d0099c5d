"""What each fault does to the signal that a sensor would have given."""

import math
from collections.abc import Callable

import numpy as np

from ..hal.ports import Floats
from .scenario import Fault

CHANNELS_HIT = {
    "cuff_recalibration": ("pressure",),
    "line_flush": ("pressure",),
    "no_pulse": ("pressure",),
    "implausible_pressure": ("pressure",),
    "probe_off": ("ppg",),
    "clipping": ("ppg",),
    "motion": ("ppg",),
    "held_values": ("ppg",),
    "gap": ("pressure", "ppg", "ecg"),
    "ecg_noise": ("ecg",),
    "ecg_off": ("ecg",),
}
PROBE_OFF_PERCENT = -45.0  # no finger in the way: much more light


class ActiveFault:
    """One fault on one channel, scaled to the signal in the two seconds before it."""

    def __init__(self, fault: Fault, seed: int, clean: Callable[[Floats], Floats]) -> None:
        self._fault = fault
        before = clean(fault.at_s + np.linspace(-2, 0, 500))
        self._low, self._height, self._last = before.min(), np.ptp(before), before[-1]
        self._random = np.random.default_rng([seed, 9, round(fault.at_s * 1000)])
        self._steps = self._random.uniform(0.25, 0.75, 16)
        self._phases = self._random.uniform(0, 2 * np.pi, 12)
        self._spread = self._random.uniform(0, 1, 12)

    @property
    def silences_noise(self) -> bool:
        return self._fault.kind in ("held_values", "ecg_off")

    def apply(self, times_s: Floats, values: Floats) -> Floats:
        age_s = times_s - self._fault.at_s
        match self._fault.kind:
            case "cuff_recalibration":
                return np.asarray(self._low + self._height * self._steps[(age_s / 0.9).astype(int) % 16])
            case "line_flush":
                return np.asarray(values + (300 - values) * (1 - np.exp(-age_s / 0.03)))
            case "no_pulse":
                mean = self._low + 0.4 * self._height
                return np.asarray(mean + (values - mean) * (0.03 + 0.97 * np.exp(-age_s / 0.15)))
            case "implausible_pressure":
                return np.asarray(values - self._low - 10)
            case "probe_off":
                return np.full_like(values, PROBE_OFF_PERCENT)
            case "clipping":
                return np.asarray(np.minimum(values, self._low + 0.6 * self._height))
            case "motion":
                return np.asarray(values + self._height * self._shake(age_s, 0.4, 4.0))
            case "ecg_noise":
                return values + 0.8 * self._shake(age_s, 2.0, 35.0)
            case "held_values" | "ecg_off":
                return np.full_like(values, self._last)
            case _:
                return np.full_like(values, math.nan)

    def _shake(self, age_s: Floats, low_hz: float, high_hz: float) -> Floats:
        frequencies_hz = low_hz + (high_hz - low_hz) * self._spread
        waves = np.sin(2 * np.pi * frequencies_hz * age_s[:, None] + self._phases)
        fade = np.clip(np.minimum(age_s, self._fault.for_s - age_s) / 0.2, 0, 1)
        return np.asarray(fade * waves.sum(axis=1) * 0.3)
