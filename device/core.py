"""The signal core: blocks of samples go in, frozen events come out. It does no I/O and reads no clock."""

import bisect
import math
from collections.abc import Iterable, Mapping

import msgspec
import numpy as np

from ..hal.ports import WAVE_CHANNELS, Block, Mark
from .beats.finder import BeatFinder, Slot
from .conditioning.signals import Signals
from .conditioning.trace import RATE_HZ
from .events import Baseline, Beat, Event, Status, Trend
from .interpret.rest import Rest, baseline_from, baseline_text, is_usable, ratios
from .measure import Fields, Measurer
from .quality.pressure import PLAUSIBLE_MMHG
from .settings import Settings
from .wording import notice

RATE_RANGE_HZ = (50.0, 2000.0)
LONGEST_JUMP_S = 31 * 86400.0
_SLICE_S = 60.0
_LONGEST_WAIT_S = 120.0  # a channel that falls further behind the others has a gap
_KEPT_S = 10.0
_FLUSH_S = 9.0
_STALE_S = 3.0
_PROBE_MOVED_S = 3.0
_MARK_LIMIT = 100_000


def _usable(baseline: Baseline) -> Baseline:
    if not is_usable(baseline):
        raise ValueError("a baseline needs positive, finite values")
    return baseline


class Core:
    """Give it the nominal rate of each channel, then `push` blocks and marks in time order, then `finish`.

    Times count from 0. The events are the same however the samples are cut into blocks.
    """

    def __init__(
        self,
        rates_hz: Mapping[str, float],
        settings: Settings | None = None,
        baseline: Baseline | None = None,
    ) -> None:
        self.settings = msgspec.convert(msgspec.to_builtins(settings or Settings()), Settings)
        waves = {name: rate for name, rate in rates_hz.items() if name in WAVE_CHANNELS}
        if not waves or not all(
            0.98 * RATE_RANGE_HZ[0] <= rate <= 1.02 * RATE_RANGE_HZ[1] for rate in waves.values()
        ):
            raise ValueError(f"give a rate of 50 to 2000 Hz for any of {WAVE_CHANNELS}, not {dict(rates_hz)}")
        self._channels = set(rates_hz)
        self._signals = Signals(waves, self.settings.ppg_kind)
        self._finder = BeatFinder(self._signals)
        self._measurer = Measurer(self._signals, self.settings)
        self._rest = Rest(self.settings.baseline_s)
        self._rest.restart(baseline and _usable(baseline))
        self._events: list[Event] = []
        self._marks: list[Mark] = []
        self._cuff_mmhg: dict[str, tuple[float, float]] = {}
        self._noticed: set[str] = set()
        self._slot: Slot | None = None
        self._beat = Beat(-math.inf, Status.UNSTEADY)
        self._probe_on_s = 0.0
        self._ambiguous_beats = 0
        self._latest_s = 0.0
        self._end_s = math.inf
        self._next_trend_s = 1

    @property
    def baseline(self) -> Baseline | None:
        return self._rest.baseline

    @property
    def baseline_progress(self) -> float:
        """The share of rest that has been gathered, from 0 to 1."""
        return self._rest.progress

    @property
    def ppg_kind(self) -> str:
        """The kind that the PPG is being read as."""
        if self._measurer.reading.light:
            return "light"
        return "volume" if self.settings.ppg_kind in ("volume", "light") else "monitor"

    @property
    def ppg_inverted(self) -> bool:
        return self._measurer.reading.sign < 0

    def retake_baseline(self) -> None:
        """Take rest anew, from the samples that come next."""
        self._queue(Mark(self._latest_s, "retake_rest"))

    def set_baseline(self, baseline: Baseline) -> None:
        """Use this rest for the samples that come next."""
        self._queue(Mark(self._latest_s, "set_rest", baseline_text(_usable(baseline))))

    def push(self, items: Iterable[Block | Mark]) -> list[Event]:
        if self._end_s < math.inf:
            raise ValueError("this core has finished; make a new one")
        blocks = []
        for item in items:
            if isinstance(item, Mark):
                self._queue(item)
            elif len((block := self._checked(item)).times_s):
                blocks.append(block)
        # Long blocks and long gaps are taken a slice at a time, to bound the memory.
        last_s = max((float(block.times_s.max()) for block in blocks), default=0.0)
        while last_s > self._latest_s + _SLICE_S:
            self._latest_s += _SLICE_S
            cuts = [
                int(np.maximum.accumulate(block.times_s).searchsorted(self._latest_s)) for block in blocks
            ]
            pairs = list(zip(blocks, cuts, strict=True))
            self._take(Block(block.channel, block.times_s[:cut], block.values[:cut]) for block, cut in pairs)
            blocks = [Block(block.channel, block.times_s[cut:], block.values[cut:]) for block, cut in pairs]
        self._latest_s = max(self._latest_s, last_s)
        self._take(blocks)
        return self._drain()

    def advance(self, time_s: float) -> list[Event]:
        """Declare that no more samples will come up to this time; a channel that has none has a gap."""
        lagging = [one for one in self._signals.inputs.values() if one.trace.end < (time_s - 0.1) * RATE_HZ]
        for resampler in lagging:
            resampler.advance(time_s)
        if lagging:
            self._latest_s = max(self._latest_s, time_s)
            self._work()
        return self._drain()

    def finish(self) -> list[Event]:
        """The last beats, which were waiting for samples that will not come."""
        self._end_s = self._latest_s
        if any(resampler.dropped for resampler in self._signals.inputs.values()):
            self._notice(self._end_s, "out_of_order")
        return self.advance(self._end_s + _FLUSH_S)

    def _checked(self, block: Block) -> Block:
        times_s, values = np.asarray(block.times_s, float), np.asarray(block.values, float)
        if block.channel not in self._channels:
            raise ValueError(
                f"channel {block.channel!r} was not among the rates given: {sorted(self._channels)}"
            )
        if times_s.ndim != 1 or times_s.shape != values.shape:
            raise ValueError("a block needs one time for each value, in one dimension")
        if len(times_s) and not -math.inf < times_s.min() <= times_s.max() < self._latest_s + LONGEST_JUMP_S:
            raise ValueError("times must be finite seconds since the start, with no jump of over 31 days")
        return Block(block.channel, times_s, values)

    def _queue(self, mark: Mark) -> None:
        if len(self._marks) >= _MARK_LIMIT:
            raise ValueError(f"more than {_MARK_LIMIT} marks lie ahead of the samples")
        bisect.insort(self._marks, mark, key=lambda queued: queued.time_s)

    def _take(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if block.channel in self._signals.inputs and len(block.times_s):
                self._signals.inputs[block.channel].push(block.times_s, block.values)
        for resampler in self._signals.inputs.values():
            resampler.advance(self._latest_s - _LONGEST_WAIT_S)
        self._work()

    def _drain(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _work(self) -> None:
        self._signals.update()
        while True:
            self._slot = slot = self._slot or self._finder.next(self._measurer.delay.delay_s)
            if slot is None:
                self._trends_until(self._finder.done_s - _STALE_S / 2)
                break
            if not self._measurer.is_ready(slot):
                break
            self._slot = None
            self._trends_until(slot.time_s)
            self._marks_until(slot.time_s)
            self._emit_beat(slot)
            self._finder.forget()
        self._finder.forget()
        self._signals.forget_before(self._finder.done_s - _KEPT_S)

    def _emit_beat(self, slot: Slot) -> None:
        before = self._measurer.reading
        fields = self._measurer.measure(slot)
        if before.sure and before != self._measurer.reading:
            self._void_rest(slot.time_s)
        if fields["status"] is Status.OK:
            self._compare_with_rest(fields, (slot.end - slot.start) / RATE_HZ)
        if fields["status"] is not Status.PROBE_OFF:
            self._probe_on_s = slot.time_s
        elif self.baseline and slot.time_s - self._probe_on_s > _PROBE_MOVED_S:
            self._notice(slot.time_s, "probe_moved")
        if slot.time_s >= 0:
            self._beat = Beat(**fields)
            self._events.append(self._beat)

    def _compare_with_rest(self, fields: Fields, duration_s: float) -> None:
        time_s = fields["time_s"]
        self._ambiguous_beats += bool(fields.get("delay_ambiguous"))
        doubts = {
            "auto_gain": self.ppg_kind == "monitor",
            "polarity": self.settings.ppg_kind != "auto"
            and self.ppg_inverted != (self.settings.ppg_kind == "light"),
            "delay_ambiguous": self._ambiguous_beats > 20,
            "two_point": not self._signals.has("pressure"),
        }
        for code, holds in doubts.items():
            if holds:
                self._notice(time_s, code)
        if baseline := self._rest.gather(fields, duration_s):
            self._events.append(baseline)
            if baseline.scatter > 0.25:
                self._notice(time_s, "baseline_unsteady")
        if self.baseline:
            fields.update(ratios(fields, self.baseline))

    def _marks_until(self, time_s: float) -> None:
        while self._marks and self._marks[0].time_s <= time_s:
            mark = self._marks.pop(0)
            if mark.event in ("retake_rest", "hold_rest"):
                self._rest.restart(on_hold=mark.event == "hold_rest")
            elif mark.event == "set_rest" and (baseline := baseline_from(mark.value)):
                self._rest.restart(baseline)
                self._events.append(baseline)
            elif mark.event == "gain_change":
                self._void_rest(mark.time_s)
            elif mark.event in ("systolic", "diastolic"):
                self._read_cuff(mark)

    def _read_cuff(self, mark: Mark) -> None:
        try:
            self._cuff_mmhg[mark.event] = (mark.time_s, float(mark.value))
        except ValueError:
            self._notice(mark.time_s, "cuff_reading")
        if len(self._cuff_mmhg) < 2:
            return
        (systolic_s, systolic), (diastolic_s, diastolic) = (
            self._cuff_mmhg["systolic"],
            self._cuff_mmhg["diastolic"],
        )
        if abs(systolic_s - diastolic_s) < 30:
            self._cuff_mmhg.clear()
            if PLAUSIBLE_MMHG[0] <= diastolic < systolic <= PLAUSIBLE_MMHG[1]:
                self._measurer.cuff_reading = (mark.time_s, systolic, diastolic)
            else:
                self._notice(mark.time_s, "cuff_reading")

    def _void_rest(self, time_s: float) -> None:
        if self.baseline:
            self._events.append(notice(time_s, "baseline_void"))
        self._rest.restart()

    def _trends_until(self, time_s: float) -> None:
        while self._next_trend_s < min(time_s, self._end_s):
            now_s, beat = float(self._next_trend_s), self._beat
            self._next_trend_s += 1
            self._marks_until(now_s)
            if now_s - max(beat.time_s, 0) > _STALE_S:
                beat = Beat(now_s, self._measurer.why_no_beat(now_s))
            self._events.append(
                Trend(
                    now_s,
                    beat.status,
                    beat.stiffness_ratio,
                    beat.k_ratio,
                    beat.heart_rate_bpm,
                    beat.mean_mmhg,
                )
            )

    def _notice(self, time_s: float, code: str) -> None:
        if code not in self._noticed:
            self._noticed.add(code)
            self._events.append(notice(time_s, code))
