"""EDF, EDF+ and BDF. Read here because the libraries load the whole file, or hide the times of records after a gap."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...hal.ports import Block, Mark
from ..errors import InputError
from ..reader import MOST_CHANNELS, PIECE_S, Channel, Piece, Reader
from ..text import read_start

SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "samples": 8,
    "reserved": 32,
}
MISSING_NOTE = "Digital minimum marks a missing sample"
_LARGEST_PIECE_BYTES = 16 << 20
_TIMED_TEXT = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15[\d.]*)?\x14([^\0]*)")


class EdfReader(Reader):
    format = "EDF"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        header = read_start(path, 256 * (MOST_CHANNELS + 1))
        self._width = 3 if header[0] == 0xFF else 2
        try:
            promised, self._record_s, count = (
                int(header[236:244]),
                float(header[244:252]),
                int(header[252:256]),
            )
            self._header_bytes = 256 * (count + 1)
            if not (
                0 < count <= MOST_CHANNELS and 0 < self._record_s < 1e6 and len(header) >= self._header_bytes
            ):
                raise ValueError
            self._signals = [_signal(header, count, number) for number in range(count)]
        except ValueError:
            raise InputError(
                f"{path} has a damaged EDF header, or holds no signals. Export it again."
            ) from None
        self._edges = [0, *itertools.accumulate(self._width * signal["samples"] for signal in self._signals)]
        if self._edges[-1] > _LARGEST_PIECE_BYTES:
            raise InputError(
                f"{path} claims records of {self._edges[-1] >> 20} MB; the limit is 16. Export it again."
            )
        self._texts = [
            number
            for number, signal in enumerate(self._signals)
            if signal["label"].endswith("DF Annotations")
        ]
        self.channels = [
            Channel(
                signal["label"],
                signal["unit"],
                0.0 if number in self._texts else signal["samples"] / self._record_s,
            )
            for number, signal in enumerate(self._signals)
        ]
        self._has_gaps = header[192:197].endswith(b"+D")
        self._records = (path.stat().st_size - self._header_bytes) // self._edges[-1]
        self.check_size(max(promised, self._records) * self._record_s)
        if self._records < max(promised, 1):
            self.stop_early(self._records * self._record_s, f"it holds {self._records} of {promised} records")
        self._records = min(self._records, promised) if promised > 0 else self._records

    def read(self, wanted: Mapping[str, int]) -> Iterator[Piece]:
        size = self._edges[-1]
        step = max(min(math.ceil(PIECE_S / self._record_s), _LARGEST_PIECE_BYTES // size), 1)
        origin_s, next_s = None, 0.0
        with self.path.open("rb") as file:
            file.seek(self._header_bytes)
            for first in range(0, self._records, step):
                records = np.frombuffer(file.read(size * min(step, self._records - first)), np.uint8).reshape(
                    -1, size
                )
                piece: Piece = []
                starts_s = []
                for record in records:
                    texts = b"\0".join(
                        record[self._edges[at] : self._edges[at + 1]].tobytes() for at in self._texts
                    )
                    found = [(float(onset), rest) for onset, rest in _TIMED_TEXT.findall(texts)]
                    origin_s = (found[0][0] if found else 0.0) if origin_s is None else origin_s
                    starts_s.append(
                        max(found[0][0] - origin_s, next_s) if self._has_gaps and found else next_s
                    )
                    next_s = starts_s[-1] + self._record_s
                    for onset_s, rest in found:
                        named = filter(None, rest.decode(errors="replace").split("\x14"))
                        piece += [Mark.from_text(max(onset_s - origin_s, 0), text) for text in named]
                self.check_size(next_s)
                self.progress = (first + len(records)) / self._records
                yield piece + [
                    self._block(label, number, records, starts_s) for label, number in wanted.items()
                ]

    def _block(self, label: str, number: int, records: Any, starts_s: list[float]) -> Block:
        signal = self._signals[number]
        parts = records[:, self._edges[number] : self._edges[number + 1]].reshape(-1, self._width)
        digital = parts[:, :-1] @ 256.0 ** np.arange(self._width - 1) + parts[:, -1].view(
            np.int8
        ) * 256.0 ** (self._width - 1)
        gain = (signal["physical_max"] - signal["physical_min"]) / (
            (signal["digital_max"] - signal["digital_min"]) or math.nan
        )
        values = signal["physical_min"] + (digital - signal["digital_min"]) * gain
        if signal["filters"] == MISSING_NOTE:
            values[digital == signal["digital_min"]] = math.nan
        times_s = (
            np.array(starts_s)[:, None] + np.arange(signal["samples"]) * self._record_s / signal["samples"]
        )
        return Block(label, times_s.ravel(), values)


def _signal(header: bytes, count: int, number: int) -> dict[str, Any]:
    signal: dict[str, Any] = {}
    at = 256
    for name, width in SIGNAL_FIELDS.items():
        text = header[at + number * width : at + (number + 1) * width].decode("latin-1").strip(" \0")
        signal[name] = (
            int(text)
            if name == "samples"
            else float(text.replace(",", "."))
            if name[-4:] in ("_min", "_max")
            else text
        )
        at += count * width
    if signal["samples"] < 1 or not all(
        abs(signal[name]) < 1e30 for name in signal if name[-4:] in ("_min", "_max")
    ):
        raise ValueError
    return signal
