"""A buzzer on a GPIO pin."""

import queue
import threading
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from ..buses import Buses, gpio
from ..ports import Tone
from .base import Claim, Pin, Table


class BuzzerSettings(Table, frozen=True, kw_only=True):
    pin: Pin
    kind: Literal["passive", "active"] = "passive"  # an active one has a single pitch

    def claims(self) -> Iterator[Claim]:
        yield Claim(f"GPIO {self.pin}", f"pin = {self.pin}")


class GpioBuzzer:
    """A thread keeps the rhythm, so `play` never waits."""

    def __init__(self, settings: BuzzerSettings, buses: Buses) -> None:
        self._passive = settings.kind == "passive"
        self._output: Any = gpio("PWMOutputDevice" if self._passive else "OutputDevice", settings.pin, buses)
        self._patterns: queue.SimpleQueue[Sequence[Tone] | None] = queue.SimpleQueue()
        self._failure = ""
        self._thread = threading.Thread(target=self._sound, name="buzzer", daemon=True)
        self._thread.start()

    def play(self, pattern: Sequence[Tone]) -> None:
        self._patterns.put(pattern)
        if self._failure:
            raise OSError(f"the buzzer's pin fails: {self._failure}")

    def _sound(self) -> None:
        tones: Sequence[Tone] = ()
        while True:
            self._set(tones[0].frequency_hz if tones else 0)
            try:
                pattern = self._patterns.get(timeout=tones[0].duration_s if tones else None)
            except queue.Empty:
                pattern = tones[1:]
            if pattern is None:
                break
            tones = pattern
        self._set(0)

    def _set(self, frequency_hz: float) -> None:
        try:
            if self._passive and frequency_hz:
                self._output.frequency = round(frequency_hz)
            self._output.value = bool(frequency_hz) * (0.5 if self._passive else 1)
            self._failure = ""
        except Exception as error:  # lgpio.error is no OSError
            self._failure = str(error)

    def close(self) -> None:
        self._patterns.put(None)
        self._thread.join(1)
        self._output.close()
