"""Evaluating a protocol, for both `protocol` and `run --protocol`."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..records.models import read_model
from ..study.analysis import Analysis
from ..study.protocols import tilt
from ..study.protocols.common import Result, Session
from ..study.protocols.pain import evaluate_pain
from ..study.protocols.phases import evaluate_phases
from ..study.protocols.runner import run_protocol
from ..study.protocols.sympathectomy import evaluate_sympathectomy
from ..study.training.tilt_cohort import read_features
from .console import print_summary, say

Evaluator = Callable[[Analysis, Session], Result]


def evaluator(name: str, given: dict[str, Any]) -> Evaluator:
    """Files that the options name are read now, so that a mistake shows before the study begins."""
    if name == "cuff":
        from ..study.protocols.cuff import (
            evaluate_cuff,
            gridded,
        )  # it brings SciPy, which the box can do without

        return lambda analysis, session: evaluate_cuff(
            gridded(analysis.recording.pieces(), analysis.recording.rates_hz), analysis.core.settings
        )
    model = read_model(given["tilt_model"], tilt.TASK, tilt.FEATURES) if given["tilt_model"] else None
    earlier = read_features(given["compare"]) if given["compare"] else None
    evaluators: dict[str, Callable[[Session], Result]] = {
        "pain": partial(evaluate_pain, skip_s=given["skip_s"]),
        "tilt": partial(tilt.evaluate_tilt, model=model, earlier=earlier),
        "sympathectomy": evaluate_sympathectomy,
        "phases": partial(evaluate_phases, longest_s=given["phase_s"] or math.inf),
    }
    return lambda analysis, session: evaluators[name](session)


def conclude(name: str, evaluate: Evaluator, analysis: Analysis, folder: Path, report: bool = True) -> None:
    summary, result = run_protocol(name, partial(evaluate, analysis), analysis, folder, report)
    print_summary(summary, folder)
    for line in result.lines:
        say(line)
