"""The display controllers. Each rebuilds the picture from the bytes that it was sent."""

import errno
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image

from ...hal.ports import Clock
from .adcs import SpiChip
from .feed import Feed, RefusedError

_SSD1306_ARGUMENTS = {0x21: 2, 0x22: 2} | dict.fromkeys(
    (0x20, 0x81, 0x8D, 0xA8, 0xD3, 0xD5, 0xD9, 0xDA, 0xDB), 1
)


class Ssd1306Chip:
    def __init__(self, feed: Feed, clock: Clock) -> None:
        self._feed, self._clock = feed, clock
        self._power_up()

    def _power_up(self) -> None:
        self._memory = bytearray(1024)
        self._at = 0
        self._on = self._pump = self._horizontal = False

    @property
    def image(self) -> Image.Image:
        pages = np.frombuffer(self._memory, np.uint8).reshape(8, 1, 128)
        pixels = np.unpackbits(pages, axis=1, bitorder="little").reshape(64, 128)
        return Image.fromarray(pixels.astype(bool) & self._on & self._pump)

    def read(self, register: int, length: int) -> list[int]:
        raise RefusedError("an SSD1306 cannot be read over I2C")

    def write(self, register: int, data: Sequence[int]) -> None:
        if self._feed.in_fault("display_fails", self._clock.now_s()):
            self._power_up()
            raise OSError(errno.EREMOTEIO, "Remote I/O error")
        if register == 0x40:
            for byte in data:
                self._memory[self._at] = byte
                self._at = (self._at + 1) % (1024 if self._horizontal else 128)
            return
        while data:
            count = _SSD1306_ARGUMENTS.get(data[0], 0)
            (command, *arguments), data = data[: count + 1], data[count + 1 :]
            if len(arguments) < count:
                raise RefusedError(f"command {command:#04x} lacks its arguments")
            if command in (0xAE, 0xAF):
                self._on = command == 0xAF
            elif command == 0x8D:
                self._pump = arguments == [0x14]
            elif command == 0x20:
                self._horizontal = arguments == [0]
            elif command == 0x22:
                self._at = 128 * arguments[0]


class LcdChip(SpiChip):
    """The ST7789 and the ILI9341 share the commands that matter here."""

    fastest_hz = 52_000_000
    modes = (0, 3)

    def __init__(self, feed: Feed, clock: Clock, size: tuple[int, int], data_line: Any, reset: Any) -> None:
        super().__init__(feed, clock)
        self._size, self._data_line = size, data_line
        reset.on_change = lambda high: self._power_up()
        self._power_up()

    def _power_up(self) -> None:
        self._memory = Image.new("RGB", self._size)
        self._command = 0
        self._arguments: dict[int, bytes] = {}
        self._awake = self._on = False

    @property
    def image(self) -> Image.Image:
        return self._memory.copy() if self._awake and self._on else Image.new("RGB", self._size)

    def writebytes2(self, data: bytes, /) -> None:
        self.check_bus()
        if self.feed.in_fault("display_fails", self.clock.now_s()):
            self._power_up()
            raise OSError(errno.EIO, "Input/output error")
        if not self._data_line.state:
            for self._command in data:
                self._awake = {0x10: False, 0x11: True}.get(self._command, self._awake)
                self._on = {0x28: False, 0x29: True}.get(self._command, self._on)
        elif self._command != 0x2C:
            self._arguments[self._command] = data
        else:
            (left, right), (top, bottom) = (
                struct.unpack(">HH", self._arguments[command]) for command in (0x2A, 0x2B)
            )
            size = (right - left + 1, bottom - top + 1)
            if self._arguments.get(0x3A, b"\x06")[0] & 7 != 6 or len(data) != 3 * size[0] * size[1]:
                raise RefusedError("the pixels do not fill the window at 18 bits each")
            self._memory.paste(Image.frombytes("RGB", size, data), (left, top))
