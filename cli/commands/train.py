import json
from pathlib import Path

import click

from ...records.errors import InputError
from ...records.staging import staged
from ...study.training.fitting import fit_model, held_out_probabilities, scores
from ...study.training.labelled_beats import read_labelled_beats
from ...study.training.tilt_cohort import read_cohort, roc
from ..console import say
from ..options import PATH
from ..simulated_states import simulated_examples


@click.command()
@click.argument("files", nargs=-1, type=PATH)
@click.option("--out", required=True, type=PATH, metavar="DIR")
@click.option("--task", type=click.Choice(["state", "tilt"]), default="state", show_default=True)
@click.option(
    "--components", type=click.IntRange(1, 16), help="For each class. Default: 2 for state, 1 for tilt."
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option(
    "--simulated", is_flag=True, help="With no files, rebuild the shipped model; else say that they are."
)
def train(
    files: tuple[Path, ...], out: Path, task: str, components: int | None, seed: int, simulated: bool
) -> None:
    """Train a model on labelled beats, or on a labelled cohort of tilt tests."""
    from ...study.report.training import write_training_report

    if not files and not (simulated and task == "state"):
        raise InputError(
            "Give labelled files; docs/training.md shows them. --simulated alone rebuilds the shipped model."
        )
    components = components or (1 if task == "tilt" else 2)
    if task == "tilt":
        examples = read_cohort(list(files))
    else:
        examples = read_labelled_beats(files) if files else simulated_examples(seed)
    examples.check(least_subjects=5 if task == "tilt" else 2)
    shares = held_out_probabilities(examples, components, seed)
    validation = scores(examples, shares) | (roc(examples, shares) if task == "tilt" else {})
    trained_on = "simulated data" if simulated else f"the user's {validation['subjects']} subjects"
    _, models = fit_model(examples, components, seed, trained_on, simulated)
    with staged(out) as scratch:
        for name, content in models.items():
            (scratch / name).write_bytes(content)
        (scratch / "validation.json").write_text(json.dumps(validation, indent=2) + "\n")
        write_training_report(scratch / "validation.html", validation, trained_on)
    say(f"Trained on {trained_on}: {validation['examples']} examples of {', '.join(examples.classes)}.")
    say(
        f"On subjects held out: {validation['accuracy']:.1%} right, {validation['balanced_accuracy']:.1%} by class."
    )
    if task == "tilt":
        say(", ".join(f"{name} {validation[name]:.2f}" for name in ("auc", "sensitivity", "specificity")))
    say(f"Wrote {', '.join(models)}, validation.json and validation.html to {out}")
