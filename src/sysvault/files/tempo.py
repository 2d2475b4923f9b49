"""Turns the ticks of a Standard MIDI File into seconds."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

from sysvault.files.midievents import TempoEvent

_USUAL_TEMPO = 500_000  # microseconds to a beat, until the file says otherwise
_IN_FRAMES = 0x8000


class _Stretch(NamedTuple):
    """From here to the next change of tempo."""

    tick: int
    seconds: float
    tick_length: float


class TempoMap:
    """`division` is the header's: ticks to a beat, or frames a second and ticks to a frame."""

    def __init__(self, division: int, tempos: Iterable[TempoEvent]) -> None:
        if division & _IN_FRAMES:
            negated_frames, ticks_per_frame = divmod(division, 0x100)
            ticks_per_second = (0x100 - negated_frames) * max(1, ticks_per_frame)
            self._stretches = [_Stretch(0, 0.0, 1 / ticks_per_second)]
            return
        per_microsecond = 1e-6 / max(1, division)
        self._stretches = [_Stretch(0, 0.0, _USUAL_TEMPO * per_microsecond)]
        for tick, tempo in sorted(tempos, key=lambda event: event.tick):
            self._stretches.append(_Stretch(tick, self.seconds_at(tick), tempo * per_microsecond))

    def seconds_at(self, tick: int) -> float:
        index = bisect_right(self._stretches, tick, key=lambda stretch: stretch.tick) - 1
        stretch = self._stretches[index]
        return stretch.seconds + (tick - stretch.tick) * stretch.tick_length
