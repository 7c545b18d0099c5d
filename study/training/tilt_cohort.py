"""A labelled cohort of tilt tests, and how well a model tells it apart."""

import math
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from ...hal.ports import Floats
from ...records.errors import InputError
from ...records.tables.lists import key, read_list
from ...records.text import read_small_text
from ..protocols.tilt import FEATURES, TASK, model_inputs
from .fitting import Examples

_LABELS = {"normal": "normal", "0": "normal", "abnormal": "abnormal", "1": "abnormal"}


class _Summary(msgspec.Struct):
    features: dict[str, float | None]


def read_features(path: Path) -> dict[str, float | None]:
    """From the results of `protocol tilt`: their folder, or its summary.json."""
    path = path / "summary.json" if path.is_dir() else path
    try:
        features = msgspec.json.decode(read_small_text(path, 64 << 20), type=_Summary).features
    except msgspec.DecodeError:
        raise InputError(
            f"{path} holds no tilt features. Give the results of `vasotone protocol tilt`."
        ) from None
    return {name: features.get(name) for name in FEATURES}


def read_cohort(paths: list[Path]) -> Examples:
    """Rows of subject and label, with either x1 to x8 or `results`, a folder named from the file's own."""
    inputs, labels, subjects = [], [], []
    for path in paths:
        for row in read_list(path, ("subject", "label")):
            if row.cells.get("results"):
                found = read_features(path.parent / row.cells["results"].replace("\\", "/"))
            else:
                found = {name: row.number(name) if name in row.cells else None for name in FEATURES}
            features = {
                name: value for name, value in found.items() if value is not None and math.isfinite(value)
            }
            usable = [name for name, value in features.items() if value > 0 or name in ("x4", "x8")]
            if wrong := next((name for name in FEATURES if name not in usable), None):
                raise InputError(
                    f"{row.place}: {wrong} is missing or not above zero. Give x1 to x8, or remove the row."
                )
            if key(row.cells["label"]) not in _LABELS or not key(row.cells["subject"]):
                raise InputError(
                    f"{row.place}: give a subject, and the label normal or abnormal, not '{row.cells['label']}'."
                )
            inputs.append(model_inputs(features))
            labels.append(_LABELS[key(row.cells["label"])])
            subjects.append(key(row.cells["subject"]))
    return Examples(TASK, FEATURES, np.array(inputs), labels, subjects)


def roc(examples: Examples, shares: Floats) -> dict[str, Any]:
    """Sensitivity and specificity are at a marker of 0.5, which was not chosen on these data."""
    markers, abnormal = shares[:, examples.classes.index("abnormal")], np.array(examples.labels) == "abnormal"
    above = markers >= np.r_[np.inf, np.unique(markers)[::-1]][:, None]
    hits, false_alarms = above[:, abnormal].mean(axis=1), above[:, ~abnormal].mean(axis=1)
    return {
        "auc": float(np.diff(false_alarms) @ (hits[1:] + hits[:-1]) / 2),
        "sensitivity": float((markers[abnormal] >= 0.5).mean()),
        "specificity": float((markers[~abnormal] < 0.5).mean()),
        "roc": {"false_positive_rate": false_alarms.tolist(), "true_positive_rate": hits.tolist()},
    }
