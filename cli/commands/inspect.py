from pathlib import Path
from typing import Any

import click
import numpy as np

from ...hal.ports import Block
from ...records.errors import InputError
from ...records.formats.detect import open_reader
from ...records.reader import Reader
from ...records.recording import Recording
from ..console import say
from ..options import PATH, read_options, reading_options

_LISTED_GAPS = 3


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH)
@reading_options
def inspect(files: tuple[Path, ...], **given: Any) -> None:
    """List a file's channels, rates, units and gaps, and what `analyze` would choose."""
    options = read_options(given)
    readers = [open_reader(path, options.rate_hz) for path in files]
    try:
        recording = Recording(readers, options)
        roles, notes = {place: role for role, place in recording.places.items()}, recording.notes
    except InputError as error:
        roles, notes = {}, [str(error)]
    first_number = 1
    for reader in readers:
        gaps, end_s, marks = _scan(reader)
        say(f"{reader.path}: {reader.format}, {end_s:.1f} s, {marks} marks")
        say(f"  {'#':>3}  {'channel':28} {'unit':8} {'Hz':>8}  {'used as':9} gaps")
        for number, (name, unit, rate_hz) in enumerate(reader.channels):
            if number in gaps:
                say(
                    f"  {first_number + number:3}  {name[:28]:28} {unit[:8]:8} {rate_hz:8.5g}  "
                    f"{roles.get((reader, number), ''):9} {gaps[number]}"
                )
        first_number += len(reader.channels)
        notes += reader.notes
    for note in dict.fromkeys(notes):
        say(f"Note: {note}")


def _scan(reader: Reader) -> tuple[dict[int, str], float, int]:
    """The gaps of each channel in words, the length, and the number of marks."""
    numbers = [number for number, channel in enumerate(reader.channels) if channel.rate_hz]
    last_s, counts, lost_s = (dict.fromkeys(numbers, 0.0) for _ in range(3))
    starts_s: dict[int, list[float]] = {number: [] for number in numbers}
    marks, end_s = 0, 0.0

    def follow(number: int, times_s: Any) -> None:
        times_s = np.r_[last_s[number], times_s]
        steps_s, rate_hz = np.diff(times_s), reader.channels[number].rate_hz
        long = steps_s > (max(2.5 / rate_hz, 0.04) if rate_hz > 40 else max(2.5 / rate_hz, 15))
        counts[number] += long.sum()
        lost_s[number] += steps_s[long].sum()
        starts_s[number] = (starts_s[number] + times_s[:-1][long].tolist())[:_LISTED_GAPS]
        last_s[number] = times_s[-1]

    for item in (
        (item for piece in reader.read({str(number): number for number in numbers}) for item in piece)
        if numbers
        else ()
    ):
        if isinstance(item, Block):
            follow(int(item.channel), item.times_s[np.isfinite(item.values)])
            end_s = max(end_s, item.times_s.max(initial=0))
        else:
            marks += 1
    for number in numbers:
        follow(number, [end_s])
    places = {
        number: ", ".join(f"{start_s:.1f}" for start_s in starts_s[number])
        + " s"
        + ", …" * int(counts[number] > _LISTED_GAPS)
        for number in numbers
    }
    return (
        {
            n: f"{counts[n]:.0f}, {lost_s[n]:.1f} s in all, at {places[n]}" if counts[n] else "none"
            for n in numbers
        },
        end_s,
        marks,
    )
