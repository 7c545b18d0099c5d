"""A recording, opened with its channels chosen and ready for the signal core."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..hal.ports import Block
from .choose import choose_channels
from .errors import InputError
from .formats.detect import open_reader
from .pressure_units import mmhg_per_unit
from .reader import Piece, Reader


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file; None leaves a choice to the reader."""

    bp: str | None = None
    ppg: str | None = None
    ecg: str | None = None
    rate_hz: float | None = None
    bp_unit: str | None = None
    cuff: str | None = None  # a second pressure is read only when asked for; "" finds it by name


class Recording:
    def __init__(self, paths: Sequence[Path], options: ReadOptions) -> None:
        if len(paths) != 1:
            raise InputError("Give one file.")
        self.name = ", ".join(path.name for path in paths)
        self.reader: Reader = open_reader(paths[0], options.rate_hz)
        names = {"pressure": options.bp, "ppg": options.ppg, "ecg": options.ecg}
        if options.cuff is not None:
            names["cuff"] = options.cuff or None
        self._numbers, self._notes = choose_channels(self.reader.channels, names)
        self.channels = {role: self.reader.channels[number] for role, number in self._numbers.items()}
        self._mmhg_per_unit: dict[str, float] = {}
        for role in self.channels.keys() & {"pressure", "cuff"}:
            start = next(self.reader.read({role: self._numbers[role]}), [])
            sample = np.concatenate(
                [np.empty(0), *(item.values for item in start if isinstance(item, Block))]
            )
            self._mmhg_per_unit[role], notes = mmhg_per_unit(self.channels[role], options.bp_unit, sample)
            self._notes += notes

    @property
    def rates_hz(self) -> dict[str, float]:
        return {role: channel.rate_hz for role, channel in self.channels.items()}

    @property
    def notes(self) -> list[str]:
        """Complete once the pieces have been read."""
        return self._notes + self.reader.notes

    def pieces(self) -> Iterator[Piece]:
        for piece in self.reader.read(self._numbers):
            yield [
                Block(item.channel, item.times_s, item.values * self._mmhg_per_unit[item.channel])
                if isinstance(item, Block) and item.channel in self._mmhg_per_unit
                else item
                for item in piece
            ]
