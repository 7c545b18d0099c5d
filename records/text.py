"""Opening text files, whichever way they were saved."""

import codecs
from pathlib import Path

from .errors import InputError

_SNIFF_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\r\f\x1a"))


def read_start(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a file that you may read.") from None


def encoding_of(path: Path, sniff_bytes: int = _SNIFF_BYTES) -> str:
    """The encoding by the byte-order mark, else by the bytes; a legacy code page is taken as Western."""
    start = read_start(path, sniff_bytes)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > 0.4 * len(start) and start[others::2].count(0) < 0.01 * len(start):
            return encoding
    # A power cut can leave zeros after good text.
    written = start.rstrip(b"\0")
    if len(written.translate(None, _CONTROL_BYTES)) < 0.99 * len(written):
        remedy = (
            "Unpack it, or save the sheet as CSV."
            if start[:2] in (b"PK", b"\x1f\x8b")
            else "Save it as text."
        )
        raise InputError(f"{path} is not a text file. {remedy}")
    # A stray byte does not undo a file that is otherwise UTF-8.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    invalid = text.count("\ufffd")
    return "utf-8" if 2 * invalid <= len(text) - len(text.encode("ascii", "ignore")) else "cp1252"


def read_small_text(path: Path, limit_bytes: int) -> str:
    """A whole small file, with plain line ends."""
    content = read_start(path, limit_bytes + 1)
    if len(content) > limit_bytes:
        raise InputError(
            f"{path} is over the limit of {limit_bytes >> 20} MB. Check that it is the right file."
        )
    text = content.decode(encoding_of(path, limit_bytes), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
