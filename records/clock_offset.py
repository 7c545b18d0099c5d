"""The offset between two devices' clocks, from the pattern of the heartbeats that both saw."""

import math
from typing import NamedTuple

import numpy as np

from ..hal.ports import Floats

_GRID_HZ = 8
_LEAST_BEATS = 30
_CANDIDATES = 40
_MATCH_S = 0.2
_FIRST_SPAN_S = 600.0  # short enough that drift does not blur the match


class ClockMap(NamedTuple):
    """reference time = offset_s + (1 + drift) * own time"""

    offset_s: float
    drift: float = 0.0


def _pattern(beats_s: Floats) -> tuple[Floats, Floats]:
    """Each interval's change from the one before, held over its beat on an even grid; and where that is known."""
    intervals_s = np.diff(beats_s)
    changes_s = np.r_[0, np.diff(intervals_s)]
    changes_s = np.clip(changes_s, *np.multiply([-4, 4], np.median(np.abs(changes_s)) + 1e-4))
    beat = beats_s.searchsorted(np.arange(0, beats_s[-1], 1 / _GRID_HZ), "right") - 1
    known = (beat > 0) & (intervals_s[beat.clip(0)] < 2.6)
    return changes_s[beat.clip(0)] * known, known.astype(float)


def _likely_offsets_s(reference_s: Floats, own_s: Floats) -> list[float]:
    (first, first_known), (second, second_known) = _pattern(reference_s), _pattern(own_s)
    size = len(first) + len(second)

    def slide(one: Floats, other: Floats) -> Floats:
        return np.roll(
            np.fft.irfft(np.fft.rfft(one, size) * np.fft.rfft(other, size).conj(), size), len(second)
        )

    overlap = slide(first_known, second_known)
    energy = np.maximum(slide(first**2, second_known) * slide(first_known, second**2), 1e-18)
    scores = np.where(
        overlap > 20 * _GRID_HZ,
        slide(first, second) / np.sqrt(energy) - 4 / np.sqrt(np.abs(overlap) + 1),
        -np.inf,
    )
    offsets_s: list[float] = []
    while len(offsets_s) < _CANDIDATES and np.isfinite(scores[best := int(scores.argmax())]):
        offsets_s.append((best - len(second)) / _GRID_HZ)
        scores[max(best - 3, 0) : best + 4] = -np.inf
    return offsets_s


def _misses_s(reference_s: Floats, placed_s: Floats) -> Floats:
    """From each beat to the nearest of the reference's; NaN outside the reference."""
    after = reference_s.searchsorted(placed_s).clip(1, len(reference_s) - 1)
    early_s, late_s = reference_s[after - 1] - placed_s, reference_s[after] - placed_s
    inside = (early_s <= 0) & (late_s >= 0) & (late_s - early_s < 2.6)
    return np.where(inside, np.where(late_s < -early_s, late_s, early_s), np.nan)


def find_clock_map(reference_s: Floats, own_s: Floats) -> ClockMap | None:
    """None unless one offset makes the intervals agree clearly better than any other."""
    if min(len(reference_s), len(own_s)) < _LEAST_BEATS:
        return None
    # The middle of the shorter recording is the part most likely to lie within the other.
    if swapped := np.ptp(reference_s) < np.ptp(own_s):
        reference_s, own_s = own_s, reference_s
    spans = [
        own_s[np.abs(own_s - middle_s) < _FIRST_SPAN_S / 2]
        for middle_s in (np.median(own_s), own_s[0], own_s[-1])
    ]
    for part_s in spans if np.ptp(own_s) > _FIRST_SPAN_S else [own_s]:
        if len(part_s) >= _LEAST_BEATS and (offset_s := _clear_offset_s(reference_s, part_s)) is not None:
            found = _with_drift(reference_s, own_s, offset_s, float(np.median(part_s)))
            return (
                ClockMap(-found.offset_s / (1 + found.drift), 1 / (1 + found.drift) - 1) if swapped else found
            )
    return None


def _clear_offset_s(reference_s: Floats, own_s: Floats) -> float | None:
    trials = []
    for offset_s in _likely_offsets_s(reference_s, own_s):
        for _ in range(2):
            misses_s = _misses_s(reference_s, own_s + offset_s)
            offset_s += (
                float(np.median(misses_s[np.isfinite(misses_s)])) if np.isfinite(misses_s).any() else 0.0
            )
        steps_s = np.diff(misses_s)[np.isfinite(np.diff(misses_s))]
        if len(steps_s) >= _LEAST_BEATS:
            disagreement = float(np.log(np.minimum(np.abs(steps_s), _MATCH_S) + 0.001).mean())
            trials.append((disagreement, 2 / math.sqrt(len(steps_s)), offset_s))
    if not trials:
        return None
    best, leeway, offset_s = min(trials, key=lambda trial: trial[0] + trial[1])
    rivals = [
        other + other_leeway / 2
        for other, other_leeway, other_s in trials
        if abs(other_s - offset_s) > _MATCH_S
    ]
    return offset_s if rivals and min(rivals) - best > max(2 * leeway, 0.3) else None


def _with_drift(reference_s: Floats, own_s: Floats, offset_s: float, middle_s: float) -> ClockMap:
    """A line through the misses, over a span that doubles, so that the pairing is never lost."""
    drift, reach_s = 0.0, _FIRST_SPAN_S / 2
    while reach_s < 2 * np.ptp(own_s):
        part_s = own_s[np.abs(own_s - middle_s) < reach_s]
        misses_s = _misses_s(reference_s, offset_s + (1 + drift) * part_s)
        close = np.abs(misses_s) < _MATCH_S
        if np.count_nonzero(close) >= _LEAST_BEATS:
            slope, start_s = np.polyfit(part_s[close], misses_s[close], 1)
            drift, offset_s = drift + float(slope), offset_s + float(start_s)
        reach_s *= 2
    return ClockMap(offset_s, drift)
