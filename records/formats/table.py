"""Recordings saved as a table of text, with one row for each sample."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ...hal.ports import Block, Floats, Mark
from ..errors import InputError
from ..reader import Channel, Piece, Reader
from ..tables.cells import clock_s, number, split
from ..tables.layout import Layout, find_layout
from ..tables.rows import RowParser, line_chunks
from ..tables.timeline import Timeline, is_time_title, seconds_per_unit, typical_step

_MARK_TITLE = re.compile(r"(marker|mark|event|comment|annotation|note)s?([ _]?(code|text))?", re.IGNORECASE)
_COUNTER_TITLE = re.compile(
    r"column 1|index|idx|n|nr|no|nseq|row|samples?( ?(#|no|number|index))?", re.IGNORECASE
)
_SNIFFED_ROWS = 3000


class TableReader(Reader):
    format = "table"

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        super().__init__(path)
        lines = next(line_chunks(path), ([], 0))[0]
        self._layout = layout = self._find_layout(lines)
        self.channels = [Channel(name, "", 0.0) for name in layout.names]
        self.check_size(0)
        lines = self._rows(lines[layout.first_row :])[:_SNIFFED_ROWS]
        if len(lines) < 2:
            raise InputError(f"{path} holds fewer than two samples. Check the export.")
        first = [split(line, layout.separator) for line in lines[:20]]
        self._clock = next(
            (
                column
                for column in range(len(layout.names))
                if sum(clock_s("".join(row[column : column + 1])) is not None for row in first)
                > len(first) / 2
            ),
            None,
        )
        sample = RowParser(layout, range(len(layout.names)), self._clock).parse(lines)
        self._mark_columns = [
            column for column, name in enumerate(layout.names) if _MARK_TITLE.fullmatch(name)
        ]
        time_column = self._find_time(sample)
        self._time_column: int | None = None
        self._unit_s = 1.0
        self._rate_hz = self._find_rate(sample, time_column, rate_hz)
        if self._time_column is not None:
            written = sample[:, self._time_column]
            self.origin_s = float(written[np.isfinite(written)][0]) * self._unit_s
        if self.format == "VSCapture" or [name.lower() for name in layout.names[-2:]] == ["marker", "region"]:
            self.device = f"{self.format} {path.parent}"  # the second is how a Finapres NOVA ends its titles
        self.channels = [
            Channel(
                name,
                unit,
                0.0 if column == time_column else self._rate_hz / _rows_per_sample(sample[:, column]),
            )
            for column, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True))
        ]

    def _find_layout(self, lines: list[str]) -> Layout:
        if not any(line.strip() for line in lines):
            raise InputError(f"{self.path} is empty. Check the export or the copy.")
        return find_layout(self.path, lines)

    def _rows(self, lines: list[str]) -> list[str]:
        blank = ' \t"\xa0' + self._layout.separator
        return [line for line in lines if line.strip(blank) and line[0] != "#"]

    def _find_time(self, sample: Floats) -> int | None:
        layout = self._layout
        rising = [column for column in range(len(layout.names)) if _rises(sample[:, column])]
        titled = [column for column, name in enumerate(layout.names) if is_time_title(name)]
        if not layout.titled:
            titled = [column for column in rising if typical_step(sample[:, column]) != 1]
        options = [column for column in titled if column in rising] + (
            [] if self._clock is None else [self._clock]
        )
        if not options and not titled and 0 in rising and not _COUNTER_TITLE.fullmatch(layout.names[0]):
            return 0 if typical_step(sample[:, 0]) != 1 else None
        return next(iter(options + titled), None)

    def _find_rate(self, sample: Floats, time_column: int | None, given_hz: float | None) -> float:
        if time_column is None:
            if given_hz is None:
                raise InputError(f"{self.path} has no time column. Give its sample rate with --rate HZ.")
            return given_hz
        name, step = self._layout.names[time_column], typical_step(sample[:, time_column])
        try:
            unit = "s" if time_column == self._clock else self._layout.units[time_column]
            self._unit_s = seconds_per_unit(self.path, name, unit, step)
        except InputError:
            if given_hz is None:
                raise
            return given_hz
        found_hz = 1 / (step * self._unit_s)
        if given_hz is not None and abs(found_hz / given_hz - 1) > 0.01:
            self.note(
                f"'{name}' implies {found_hz:.4g} Hz. It was ignored in favour of the given {given_hz:g} Hz."
            )
            return given_hz
        self._time_column = time_column
        return found_hz

    def read(self, wanted: Mapping[str, int]) -> Iterator[Piece]:
        timed = self._time_column is not None
        columns = [*wanted.values(), *([] if self._time_column is None else [self._time_column])]
        parser = RowParser(self._layout, columns, self._clock if self._clock in columns else None)
        timeline = Timeline(self._unit_s, self._rate_hz, self._clock in columns, self.note)
        rows_read, skip = 0, self._layout.first_row
        last_marks = dict.fromkeys(self._mark_columns, "")
        for chunk, self.progress in line_chunks(self.path):  # noqa: B020
            lines, skip = chunk[skip:], 0
            if (table := parser.parse_clean(lines)) is None:
                lines = self._rows(lines)
                table = parser.parse(lines)
            if timed:
                times_s = timeline.seconds(table[:, -1])
            else:
                times_s = (rows_read + np.arange(len(table))) / self._rate_hz
            rows_read += len(table)
            known = np.isfinite(times_s)
            if known.any():
                self.check_size(float(np.abs(times_s[known]).max()))
                piece: Piece = list(self._marks(lines, times_s, last_marks))
                yield piece + [
                    Block(label, times_s[known], table[known, at]) for at, label in enumerate(wanted)
                ]
        if parser.unreadable > 0.5 * rows_read:
            raise InputError(
                f"{self.path}: many cells are not numbers, or lie in rows longer than the titles, such as "
                f"'{parser.example}'. Save plain numbers, with one decimal mark throughout."
            )
        if parser.unreadable:
            self.note(f"{parser.unreadable} cells of {self.path.name} were not numbers and count as missing.")

    def _marks(self, lines: list[str], times_s: Floats, last: dict[int, str]) -> Iterator[Mark]:
        """A mark begins where the text in a marker column changes."""
        for line, time_s in zip(lines, times_s.tolist(), strict=True) if last else ():
            cells = split(line, self._layout.separator)
            for column, before in last.items():
                last[column] = text = cells[column] if column < len(cells) else ""
                code = number(text, self._layout.decimal_comma)
                if text != before and time_s == time_s and (code is None or abs(code) > 0):
                    yield (
                        Mark(time_s, text) if code is None else Mark(time_s, self._layout.names[column], text)
                    )


def _rises(column: Floats) -> bool:
    steps = np.diff(column[np.isfinite(column)])
    return bool(np.count_nonzero(steps < 0) < 0.02 * np.count_nonzero(steps > 0))


def _rows_per_sample(column: Floats) -> float:
    """A slower channel fills only some rows."""
    filled = np.isfinite(column).nonzero()[0]
    if len(filled) < 3:
        return 1.0
    steps = np.diff(filled)
    return float(steps[steps <= 2 * np.median(steps)].mean())
