"""Each refusal and warning in plain words."""

from typing import NamedTuple

from .events import Notice, Status


class Reason(NamedTuple):
    screen: str
    explanation: str


REASONS = {
    Status.OK: Reason("OK", "The signals were clean and the wall model fitted."),
    Status.CUFF_RECALIBRATING: Reason(
        "Cuff recalibrating", "The pressure stood in flat steps, as when a finger cuff recalibrates."
    ),
    Status.LINE_FLUSH: Reason("Line flush", "The pressure stood far above systolic, as in a line flush."),
    Status.NO_PULSE: Reason(
        "No pulse", "The pressure showed no usable pulse. Check the patient, then the cuff or line."
    ),
    Status.IMPLAUSIBLE_PRESSURE: Reason(
        "Pressure implausible",
        "The pressure was outside what an artery gives. Check its zero, gain and unit.",
    ),
    Status.PROBE_OFF: Reason(
        "Probe off", "The PPG showed no pulse. Check that the probe is on a warm finger."
    ),
    Status.CLIPPING: Reason("Signal clipping", "The wave was cut flat at its top or bottom. Lower the gain."),
    Status.MOTION: Reason("Motion", "The PPG moved in a way that no pulse explains."),
    Status.GAP: Reason("Gap in signal", "Samples were missing."),
    Status.HELD_VALUES: Reason("Signal frozen", "One value was repeated, as in a dropout."),
    Status.ECTOPIC: Reason("Ectopic beat", "The beat came early or pumped little."),
    Status.DELAY_UNKNOWN: Reason("Finding delay", "The PPG's delay behind the pressure was not known."),
    Status.POOR_FIT: Reason("Poor fit", "The wall model did not explain the pressure well enough."),
    Status.UNSTEADY: Reason(
        "Signal settling",
        "The beat fitted, but stood amid bad beats, or jumped while fitting worse than usual.",
    ),
    Status.NO_PRESSURE: Reason(
        "No pressure", "There was neither a pressure wave nor a recent cuff reading to work from."
    ),
    Status.NO_PPG: Reason("No PPG", "There was no PPG channel."),
}

_NOTICES = {
    "auto_gain": "The PPG's gain is not known to be fixed. Bedside monitors often rescale it, which shrinks or "
    "erases changes in stiffness. If you know that the gain is fixed, set the PPG kind to volume or light.",
    "polarity": "The PPG's pulses are the other way up than the chosen PPG kind implies. Their shape was "
    "trusted. Check the PPG kind.",
    "delay_ambiguous": "For part of the time the rhythm was too regular to prove which PPG pulse belongs to "
    "which pressure pulse, so the delay may be off by a whole beat there. Give the delay if you know it.",
    "baseline_void": "The PPG's gain or polarity changed, so rest was taken again. Ratios from before and "
    "after do not compare.",
    "probe_moved": "The PPG was lost for a while after rest was taken. If the probe was moved, ratios from "
    "before and after do not compare: retake rest.",
    "baseline_unsteady": "Stiffness varied by more than 25% while rest was taken. Choose a calmer stretch.",
    "two_point": "There is no continuous pressure. Stiffness is the two-point beta from cuff readings, and "
    "misses any change of pressure between them.",
    "cuff_corrected": "The cuff's pulse is enlarged whenever it is small against this person's calibration. "
    "A pulse that truly shrinks, as in shock, is hidden by that.",
    "cuff_reading": "A cuff reading was ignored: it needs systolic above diastolic, within 15 to 280 mmHg.",
    "out_of_order": "Samples whose time did not move forward were dropped.",
}


def notice(time_s: float, code: str) -> Notice:
    return Notice(time_s, code, _NOTICES[code])
