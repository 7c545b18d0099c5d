"""Small tables with named columns, such as events and labels."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..text import encoding_of, read_small_text
from .cells import as_unit, number
from .layout import uses_decimal_comma

_LIMIT_BYTES = 64 << 20
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but #DIV/0! is a value that went wrong
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


class ListRow(NamedTuple):
    place: str  # file and line, for messages
    cells: dict[str, str]
    decimal_comma: bool

    def number(self, column: str) -> float:
        """NaN for an empty cell."""
        value = number(self.cells[column].removesuffix(" s" * column.endswith("_s")), self.decimal_comma)
        if value is None or abs(value) > 1e15:
            raise InputError(f"{self.place}: {column} is '{self.cells[column][:40]}'. Write a plain number.")
        return value


def key(text: str) -> str:
    """`Time (s)` and ` TIME_S` both give `time_s`."""
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower()))


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running the text as a formula."""
    plain_number = re.fullmatch(r"-?\d+(\.\d+)?", text)
    return "'" + text if text.startswith(_FORMULA_STARTS) and not plain_number else text


def read_list(path: Path, required: Sequence[str], aliases: Mapping[str, str] | None = None) -> list[ListRow]:
    """The rows under the first line that names all the required columns."""
    text = read_small_text(path, _LIMIT_BYTES).replace("\xa0", " ")
    foreign = encoding_of(path, _LIMIT_BYTES) == "cp1252" and re.search(r"[^\0-\x7f]{3}", text)
    if foreign or "\ufffd" in text:
        raise InputError(
            f"{path} has letters in a code page that cannot be told from others. Save it as UTF-8."
        )
    for separator in ",;\t| ":
        try:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            for row in reader:
                titles = [(aliases or {}).get(key(cell), key(cell)) for cell in row]
                if set(required) <= set(titles):
                    return _rows(path, titles, [(reader.line_num, cells) for cells in reader])
                if reader.line_num > 50:
                    break
        except csv.Error as error:
            raise InputError(f"{path} is not a table ({error}). Check its quotes.") from None
    raise InputError(
        f"{path} needs a line of column titles with {', '.join(required)}. Add it above the rows."
    )


def _rows(path: Path, titles: list[str], lines: list[tuple[int, list[str]]]) -> list[ListRow]:
    while not titles[-1]:
        titles.pop()
    if repeated := next((title for title in titles if title and titles.count(title) > 1), None):
        raise InputError(f"{path} has two columns named {repeated}. Remove or rename one.")
    trimmed = [(line, [cell.strip() for cell in cells]) for line, cells in lines]
    kept = [(line, cells) for line, cells in trimmed if any(cells) and not _COMMENT.match(cells[0])]
    kept = [(line, cells) for line, cells in kept if [key(cell) for cell in cells[: len(titles)]] != titles]
    if kept and all(as_unit(cell) for cell in kept[0][1] if cell):
        del kept[0]
    comma = uses_decimal_comma([cell for _, cells in kept for cell in cells])
    rows = []
    for line, cells in kept:
        if any(cells[len(titles) :]):
            raise InputError(
                f"{path}, line {line}: more cells than the {len(titles)} titles. Put quotes around text or "
                "decimals that hold the separator."
            )
        cells = [
            cell[1:] if cell[1:].startswith(_FORMULA_STARTS) and cell[0] == "'" else cell for cell in cells
        ]
        rows.append(
            ListRow(
                f"{path}, line {line}", dict(zip(titles, cells + [""] * len(titles), strict=False)), comma
            )
        )
    return rows
