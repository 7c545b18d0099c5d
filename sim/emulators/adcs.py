"""The MCP3008, MCP3208 and ADS1256, as seen from the SPI bus."""

import math
import random
from collections.abc import Callable
from typing import Any

from ...hal.ports import Clock
from .feed import Feed, RefusedError

Volts = Callable[[int], float]


class SpiChip:
    """Behaves as spidev does: it starts at 125 MHz, and a list is overwritten with the reply."""

    fastest_hz: int
    modes: tuple[int, ...]

    def __init__(self, feed: Feed, clock: Clock) -> None:
        self.feed, self.clock = feed, clock
        self.close()

    def exchange(self, data: list[int]) -> list[int]:
        raise NotImplementedError

    def check_bus(self) -> None:
        if not 10_000 <= self.max_speed_hz <= self.fastest_hz or self.mode not in self.modes:
            raise RefusedError(f"SPI mode {self.mode} at {self.max_speed_hz} Hz does not suit this chip")

    def xfer(self, data: list[int], /) -> list[int]:
        if not 0 < len(data) <= 4096:
            raise (OverflowError if data else TypeError)("a transfer holds 1 to 4096 bytes")
        self.check_bus()
        if self.feed.in_fault("chip_missing", self.clock.now_s()):
            data[:] = [0xFF] * len(data)
        elif self.feed.in_fault("chip_stuck", self.clock.now_s()):
            data[:] = [0] * len(data)
        else:
            data[:] = self.exchange([byte & 0xFF for byte in data])
        return data

    def writebytes2(self, data: bytes, /) -> None:
        self.xfer(list(data))

    def close(self) -> None:
        self.max_speed_hz, self.mode = 125_000_000, 0


class Mcp3x08Chip(SpiChip):
    modes = (0, 3)

    def __init__(self, feed: Feed, clock: Clock, volts: Volts, bits: int, vref_v: float) -> None:
        super().__init__(feed, clock)
        self.fastest_hz = 1_350_000 if bits == 10 else 1_000_000
        self._volts, self._bits, self._vref_v = volts, bits, vref_v
        self._random = random.Random(0)

    def exchange(self, data: list[int]) -> list[int]:
        sent = int.from_bytes(bytes(data))
        reply = self._random.getrandbits(8 * len(data))  # the output floats until the null bit
        # After the start bit: mode, three bits of input, one clock to sample, the null bit, the result.
        after_start = sent.bit_length() - 1
        if after_start >= 6:
            if not sent >> (after_start - 1) & 1:
                raise RefusedError("a differential read of single-ended wiring")
            share = self._volts(sent >> (after_start - 4) & 7) / self._vref_v
            code = min(max(math.floor(share * 2**self._bits), 0), 2**self._bits - 1)
            room = after_start - 6
            reply = reply >> (room + 1) << (room + 1) | (code << room) >> self._bits
        return list(reply.to_bytes(len(data)))


class Ads1256Chip(SpiChip):
    fastest_hz = 1_920_000
    modes = (1,)
    _SETTLE_S = (
        (0xF0, 0.21e-3),
        (0xE0, 0.25e-3),
        (0xD0, 0.31e-3),
        (0xC0, 0.44e-3),
        (0xB0, 0.68e-3),
        (0xA1, 1.18e-3),
    )

    def __init__(
        self, feed: Feed, clock: Clock, volts: Volts, vref_v: float, ready: Any, reset: Any, select: Any
    ) -> None:
        super().__init__(feed, clock)
        self._volts, self._vref_v, self._select = volts, vref_v, select
        ready.driven_by = lambda: clock.now_s() < self._ready_s or feed.in_fault("chip_stuck", clock.now_s())
        reset.on_change = lambda high: self._reset()
        select.on_change = lambda high: self._answer.clear()
        self._answer: list[int] = []
        self._reset()

    def _reset(self) -> None:
        self._registers = [0x30, 0x01, 0x20, 0xF0, 0xE0] + [0] * 6
        self._ready_s = self.clock.now_s() + 0.001
        self._quiet_until_s = -math.inf
        self._converting = self._held = 0

    def exchange(self, data: list[int]) -> list[int]:
        now_s = self.clock.now_s()
        if self._select.state:
            return [0xFF] * len(data)
        if now_s < self._quiet_until_s:
            raise RefusedError("no wait after the last command (t6 or t11)")
        if self._answer:
            reply, self._answer = (self._answer + [0] * len(data))[: len(data)], self._answer[len(data) :]
            return reply
        command, *rest = data
        register = command & 0xF
        if command >> 4 == 5 and len(rest) == rest[0] + 2:
            self._registers[register : register + len(rest) - 1] = rest[1:]
            self._registers[0] = self._registers[0] & 0x0E | 0x30
        elif command >> 4 == 1 and len(rest) == 1:
            self._answer, self._quiet_until_s = (
                self._registers[register : register + rest[0] + 1],
                now_s + 6.5e-6,
            )
        elif rest:
            raise RefusedError("a command and what follows it need separate transfers")
        else:
            self._obey(command, now_s)
        return [0] * len(data)

    def _obey(self, command: int, now_s: float) -> None:
        if command == 0x01:
            # Until the new conversion is ready, a read gives the one before it.
            code = self._converting if now_s >= self._ready_s else self._held
            self._answer, self._quiet_until_s = list(code.to_bytes(3, signed=True)), now_s + 6.5e-6
        elif command == 0xFC:
            self._held, self._ready_s, self._quiet_until_s = self._converting, math.inf, now_s + 3.1e-6
        elif command == 0x00:
            mux, gain = self._registers[1], 2 ** (self._registers[2] & 7)
            volts = self._volts(mux >> 4) - (0 if mux & 8 else self._volts(mux & 7))
            self._converting = round(min(max(volts * gain / (2 * self._vref_v), -1), 1) * 0x7FFFFF)
            self._ready_s = now_s + dict(self._SETTLE_S).get(self._registers[3], 0.01018)
        elif command == 0xF0:
            self._ready_s = now_s + 0.002
        else:
            raise RefusedError(f"command {command:#04x} is not emulated")
