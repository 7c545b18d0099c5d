from pathlib import Path
from typing import Any

import click

from ...records.errors import InputError
from ...records.events_file import write_events
from ...records.exports.grid import Survey
from ...records.exports.writers import WRITERS
from ...records.recording import Recording
from ...records.staging import staged
from ..console import say
from ..options import PATH, read_options, reading_options


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH)
@click.option(
    "--out", required=True, type=PATH, metavar="FILE|DIR", help="A .edf, .hea or .csv file, or a folder."
)
@click.option("--format", "kind", type=click.Choice(list(WRITERS)), help="Default: by the ending of --out.")
@reading_options
def export(files: tuple[Path, ...], out: Path, kind: str | None, **given: Any) -> None:
    """Write a recording's signals and marks as EDF+, WFDB or CSV."""
    by_ending = next((name for name, (ending, _) in WRITERS.items() if ending == out.suffix.lower()), None)
    if not (kind or by_ending) or (kind and by_ending and kind != by_ending):
        raise InputError("Give --out a name that ends in .edf, .hea or .csv, or give a folder and --format.")
    ending, write = WRITERS[kind or str(by_ending)]
    path = out if by_ending else out / (files[0].stem + ending)
    recording = Recording(files, read_options(given))
    sources = {reader.path.resolve() for reader, _ in recording.places.values()} | {
        file.resolve() for file in files
    }
    if sources & {path.resolve(), path.with_suffix(".dat").resolve()}:
        raise InputError(f"{path} is the recording itself. Choose another --out.")
    survey = Survey(recording)
    with staged(path.parent, [f"{path.stem}.evt"] * (ending == ".hea")) as scratch:
        write(survey, scratch / path.name)
        write_events(scratch / f"{path.stem}-events.csv", survey.marks)
    for note in recording.notes:
        say(f"Warning: {note}")
    say(
        f"Wrote {survey.seconds} s of {', '.join(survey.rates_hz)} to {path}, "
        f"and {len(survey.marks)} marks to {path.stem}-events.csv"
    )
