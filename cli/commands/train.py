import json
from pathlib import Path

import click

from ...records.errors import InputError
from ...records.staging import staged
from ...study.training.fitting import fit_model, held_out_probabilities, scores
from ...study.training.labelled_beats import read_labelled_beats
from ..console import say
from ..options import PATH
from ..simulated_states import simulated_examples


@click.command()
@click.argument("files", nargs=-1, type=PATH)
@click.option("--out", required=True, type=PATH, metavar="DIR")
@click.option(
    "--components", type=click.IntRange(1, 16), default=2, show_default=True, help="For each class."
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option(
    "--simulated", is_flag=True, help="With no files, rebuild the shipped model; else say that they are."
)
def train(files: tuple[Path, ...], out: Path, components: int, seed: int, simulated: bool) -> None:
    """Train a model of the vascular state on beats.csv files with a `label` column."""
    if not (files or simulated):
        raise InputError("Give files of labelled beats, or --simulated to rebuild the shipped model.")
    examples = read_labelled_beats(files) if files else simulated_examples(seed)
    examples.check(least_subjects=2)
    validation = scores(examples, held_out_probabilities(examples, components, seed))
    trained_on = "simulated data" if simulated else f"the user's {validation['subjects']} subjects"
    _, models = fit_model(examples, components, seed, trained_on, simulated)
    with staged(out) as scratch:
        for name, content in models.items():
            (scratch / name).write_bytes(content)
        (scratch / "validation.json").write_text(json.dumps(validation, indent=2) + "\n")
    say(f"Trained on {trained_on}: {validation['examples']} examples of {', '.join(examples.classes)}.")
    say(
        f"On subjects held out: {validation['accuracy']:.1%} right, {validation['balanced_accuracy']:.1%} by class."
    )
    say(f"Wrote {', '.join(models)} and validation.json to {out}")
