from pathlib import Path
from typing import Any

import click

from ...device.settings import Settings
from ...records.events_file import read_events
from ...records.recording import Recording
from ...study.analysis import Analysis
from ..console import print_summary, progress_bar
from ..options import PATH, analysis_options, read_options, rest_span_s, settings_from


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH)
@click.option("--out", required=True, type=PATH, metavar="DIR", help="The folder for the results.")
@click.option("--no-report", is_flag=True, help="Leave out report.html.")
@click.option("--events", type=PATH, metavar="FILE", help="A CSV file with time_s,event,value.")
@analysis_options
def analyze(files: tuple[Path, ...], out: Path, no_report: bool, events: Path | None, **given: Any) -> None:
    """Give the stiffness of every beat in a recording."""
    span_s = rest_span_s(given["baseline"])
    marks = read_events(events) if events else []
    recording = Recording(files, read_options(given))
    settings = settings_from(given, recording.reader.settings or Settings())
    with progress_bar("Analysing") as on_progress:
        summary = Analysis(recording, settings, marks, span_s, on_progress, given["model"]).write(
            out, not no_report
        )
    print_summary(summary, out)
