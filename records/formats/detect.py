"""Which reader a file needs."""

from pathlib import Path

from ..errors import InputError
from ..reader import Reader
from ..text import read_start
from .table import TableReader
from .wfdb_record import WfdbReader


def open_reader(path: Path, rate_hz: float | None = None) -> Reader:
    header = path.with_name(path.name + ".hea") if not path.is_file() else path.with_suffix(".hea")
    if path.suffix.lower() == ".hea":
        header = path
    if header.is_file() and (not path.is_file() or path.suffix.lower() in (".hea", ".dat", ".mat")):
        return WfdbReader(header)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a recording in it.")
    start = read_start(path, 256)
    if not start:
        raise InputError(f"{path} is empty. Check the export or the copy.")
    if start.startswith(b"SQLite format 3"):
        from .box import BoxReader

        return BoxReader(path)
    return TableReader(path, rate_hz)
