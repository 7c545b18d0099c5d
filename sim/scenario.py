"""What happens to the simulated patient, as read from a TOML file."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from ..records.toml_files import find_toml, load_toml

Seconds = Annotated[float, Meta(ge=0, le=1e7)]
Factor = Annotated[float, Meta(ge=0.05, le=20)]
Rate = Annotated[float, Meta(ge=50, le=2000)]
Share = Annotated[float, Meta(ge=0, le=1)]
Swing = Annotated[float, Meta(ge=0, le=150)]

FaultKind = Literal[
    "cuff_recalibration",
    "line_flush",
    "no_pulse",
    "implausible_pressure",
    "probe_off",
    "clipping",
    "motion",
    "gap",
    "held_values",
    "ectopic",
    "ecg_noise",
    "ecg_off",
    "asystole",
]


class Table(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Body(Table, frozen=True):
    heart_rate_bpm: Annotated[float, Meta(ge=30, le=200)] = 70.0
    systolic_mmhg: Annotated[float, Meta(ge=40, le=260)] = 120.0
    diastolic_mmhg: Annotated[float, Meta(ge=20, le=160)] = 75.0
    beta: Annotated[float, Meta(ge=0.02, le=5)] = 0.25  # per percent of absorbance, at rest
    viscous_lag_s: Annotated[float, Meta(ge=0.002, le=0.1)] = 0.03  # viscosity over K, at rest
    viscosity_exponent: Share = 0.8  # viscosity and inertia go with the stiffness ratio to this power
    breathing_hz: Annotated[float, Meta(ge=0.1, le=0.6)] = 0.25
    breathing_mmhg: Annotated[float, Meta(ge=0, le=15)] = 2.5
    lf_swing_ms: Swing = 20.0  # amplitude of the 0.1 Hz wave in the R-R interval
    hf_swing_ms: Swing = 20.0  # amplitude of the breathing wave in it
    jitter_ms: Swing = 6.0
    ectopic_share: Annotated[float, Meta(ge=0, le=0.5)] = 0.0
    rhythm: Literal["sinus", "fibrillation", "paced"] = "sinus"

    def __post_init__(self) -> None:
        if self.systolic_mmhg <= self.diastolic_mmhg:
            raise ValueError("systolic_mmhg must be above diastolic_mmhg")


class Sensors(Table, frozen=True):
    pressure_hz: Rate = 250.0
    ppg_hz: Rate = 250.0
    ecg_hz: Rate = 250.0
    pressure: bool = True
    ecg: bool = True
    ecg_inverted: bool = False
    ppg_kind: Literal["light", "volume"] = "light"
    ppg_delay_s: Annotated[float, Meta(ge=-1.5, le=1.5)] = 0.08  # below zero, the pressure is late
    delay_drift_s: Annotated[float, Meta(ge=0, le=0.1)] = 0.0  # gained each minute, then lost at once
    ppg_bits: Annotated[int, Meta(ge=8, le=24)] = 18
    ppg_noise_percent: Share = 0.003
    ppg_breathing_share: Share = 0.05  # of the pulse: venous filling, which the wall model lacks
    pressure_step_mmhg: Annotated[float, Meta(ge=0.00001, le=5)] = 0.1
    pressure_noise_mmhg: Annotated[float, Meta(ge=0, le=10)] = 0.2
    ecg_noise_mv: Share = 0.015


class Change(Table, frozen=True):
    """From at_s, over over_s, each named quantity moves to this multiple of its resting value."""

    at_s: Seconds
    over_s: Seconds = 2.0
    stiffness: Factor | None = None
    pressure: Factor | None = None
    pulse_pressure: Factor | None = None
    heart_rate: Annotated[float, Meta(ge=0.3, le=2.5)] | None = None


class Fault(Table, frozen=True):
    kind: FaultKind
    at_s: Seconds
    for_s: Seconds = 5.0


class ScenarioMark(Table, frozen=True):
    at_s: Seconds
    event: str
    value: str | float = ""


class Scenario(Table, frozen=True):
    version: Literal[1] = 1
    duration_s: Annotated[float, Meta(gt=0, le=1e7)] = 120.0
    seed: Annotated[int, Meta(ge=0)] = 1
    patient: Body = Body()
    sensors: Sensors = Sensors()
    change: tuple[Change, ...] = ()
    fault: tuple[Fault, ...] = ()
    mark: tuple[ScenarioMark, ...] = ()


def load_scenario(name_or_path: str | Path) -> Scenario:
    """Read a scenario file, or a shipped scenario by its name."""
    return load_toml(find_toml(name_or_path, Path(__file__).parent / "scenarios", "scenario"), Scenario)
