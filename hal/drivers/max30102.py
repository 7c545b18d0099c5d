"""The MAX30102 pulse sensor. It gives raw light, steady level included."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from ..buses import Buses
from ..clock_fit import ClockFit
from ..ports import Clock
from .base import Claim, Driver, Scaling, SourceSettings, i2c_claims

ADDRESS = 0x57
_POINTERS, _DATA, _FIFO_CONFIG, _MODE, _LED_CURRENTS, _PART_ID = 0x04, 0x07, 0x08, 0x09, 0x0C, 0xFF
_RESET, _RED_AND_INFRARED, _ROLL_OVER, _AT_400_HZ_18_BITS = 0x40, 3, 0x10, 0x0F
_FIFO_SAMPLES = 32
_SAMPLES_A_READ = 5  # an SMBus block holds 32 bytes
_SILENCE_S = 1.0


class Max30102Settings(SourceSettings, frozen=True, kw_only=True, tag="max30102"):
    i2c_bus: Annotated[int, Meta(ge=0, le=30)] = 1
    rate_hz: Literal[50, 100, 200, 400] = 100
    led: Literal["infrared", "red"] = "infrared"
    led_ma: Annotated[float, Meta(ge=0.2, le=51)] = 7.0
    range_na: Literal[2048, 4096, 8192, 16384] = 8192
    ppg: Scaling = Scaling()

    def rate_of(self, channel: str) -> float:
        return self.rate_hz

    def claims(self) -> Iterator[Claim]:
        return i2c_claims(self.i2c_bus, ADDRESS)

    def build(self, buses: Buses, clock: Clock) -> "Max30102":
        return Max30102(self, buses, clock)


class Max30102(Driver):
    def __init__(self, settings: Max30102Settings, buses: Buses, clock: Clock) -> None:
        super().__init__(settings, buses, clock)
        self._settings = settings
        self.period_s = min(0.04, 8 / settings.rate_hz)
        self._fit = ClockFit()

    def open(self) -> None:
        settings = self._settings
        self._i2c = self.buses.i2c(settings.i2c_bus)
        self.opened.callback(self._i2c.close)
        if (part := self._read(_PART_ID, 1)[0]) != 0x15:
            raise OSError(
                f"the chip at {ADDRESS:#x} has the ID {part:#04x}, and a MAX30102 has 0x15: check the part"
            )
        self._write(_MODE, _RESET)
        self.clock.sleep(0.01)
        # The chip always converts at 400 Hz, and averages down to the wanted rate.
        averaging = (400 // settings.rate_hz).bit_length() - 1
        scale = (settings.range_na // 2048).bit_length() - 1
        wanted = [averaging << 5 | _ROLL_OVER, _RED_AND_INFRARED, scale << 5 | _AT_400_HZ_18_BITS]
        self._write(_LED_CURRENTS, *[round(settings.led_ma / 0.2)] * 2)
        self._write(_FIFO_CONFIG, *wanted)
        self.opened.callback(self._write, _MODE, 0x80)  # LEDs off
        if (found := self._read(_FIFO_CONFIG, 3)) != wanted:
            raise OSError(f"the MAX30102 kept {found} in place of the settings {wanted}: check its power")
        self._write(_POINTERS, 0, 0, 0)
        self._count = 0
        self._sampled_s = self.clock.now_s()
        self._fit.restart()

    def poll(self) -> None:
        written, overflow, read = self._read(_POINTERS, 3)
        now_s = self.clock.now_s()
        unread = _FIFO_SAMPLES if overflow else (written - read) % _FIFO_SAMPLES
        if not unread:
            if now_s - self._sampled_s > _SILENCE_S:
                raise OSError("the MAX30102 gives no samples: check its power")
            return
        if overflow:
            # The chip's count sticks at 31, or at 15; beyond that the clock tells.
            by_clock = (
                round((now_s - self._sampled_s) * self._settings.rate_hz / (1 + self._fit.drift)) - unread
            )
            lost = overflow if overflow < 15 else max(overflow, by_clock)
            self.lost_samples += lost
            self._count += lost
        data: list[int] = []
        for first in range(0, unread, _SAMPLES_A_READ):
            data += self._read(_DATA, 6 * min(_SAMPLES_A_READ, unread - first))
        words = np.reshape(data, (unread, 2, 3))[:, int(self._settings.led == "infrared")]
        device_s = (self._count + np.arange(unread)) / self._settings.rate_hz
        self.emit("ppg", self._fit.host_times(device_s, now_s), (words @ [1 << 16, 1 << 8, 1]) & 0x3FFFF)
        self._count += unread
        self._sampled_s = now_s

    def _read(self, register: int, length: int) -> list[int]:
        try:
            return self._i2c.read_i2c_block_data(ADDRESS, register, length)
        except OSError as error:
            raise OSError(
                f"no MAX30102 answers at {ADDRESS:#x} ({error.strerror}): check SDA, SCL and power"
            ) from None

    def _write(self, register: int, *values: int) -> None:
        self._i2c.write_i2c_block_data(ADDRESS, register, list(values))
