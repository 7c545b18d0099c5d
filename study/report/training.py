"""The report on a trained model."""

from pathlib import Path
from typing import Any

from .page import BLUE, GREY, Section, new_figure, write_page


def write_training_report(path: Path, validation: dict[str, Any], trained_on: str) -> None:
    classes = validation["classes"]
    table = [("True", *(f"Called {name}" for name in classes))]
    table += [(name, *counts) for name, counts in zip(classes, validation["confusion"], strict=True)]
    sections = [
        Section(
            "Held-out subjects", "Each subject was scored by a network that had not seen them.", table=table
        )
    ]
    headline: list[tuple[str, object]] = [
        ("subjects", validation["subjects"]),
        ("right", f"{validation['accuracy']:.1%}"),
    ]
    if curve := validation.get("roc"):
        figure, (axis,) = new_figure(1, 1, 4.0)
        axis.plot([0, 1], [0, 1], "--", color=GREY)
        axis.plot(curve["false_positive_rate"], curve["true_positive_rate"], color=BLUE)
        axis.set(xlabel="1 - specificity", ylabel="Sensitivity", aspect=1)
        sections.insert(0, Section("ROC", figure=figure))
        headline += [("AUC", f"{validation['auc']:.2f}")]
        headline += [(name, f"{validation[name]:.0%}") for name in ("sensitivity", "specificity")]
    write_page(path, "Model validation", f"Trained on {trained_on}", headline, [], sections)
