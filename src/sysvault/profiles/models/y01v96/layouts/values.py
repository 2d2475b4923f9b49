"""Raw values as the 01V96 shows them."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from math import inf

from sysvault.profiles.parameters import Measure, in_decibels, numbers_but, with_sign, words

# Levels: straight lines between points of a raw value and its decibels

Law = Sequence[tuple[int, int]]

FADER_LAW = ((1, -138), (15, -96), (33, -78), (223, -40), (423, -20), (1023, 10))
MASTER_LAW = ((1, -138), (3, -134), (35, -102), (83, -78), (223, -50), (423, -30), (1023, 0))
LFE_LAW = (
    *((2, -96), (3, -90), (11, -50), (23, -40), (43, -30), (79, -20)),
    *((105, -15), (143, -10), (179, -5), (207, 0), (255, 10)),
)


def _decibels(law: Law, raw: int) -> float | None:
    lowest, _ = law[0]
    if raw < lowest:
        return -inf
    for (low, low_db), (high, high_db) in pairwise(law):
        if raw <= high:
            return low_db + (high_db - low_db) * (raw - low) / (high - low)
    return None


level = in_decibels(partial(_decibels, FADER_LAW))
master_level = in_decibels(partial(_decibels, MASTER_LAW))
lfe_level = in_decibels(partial(_decibels, LFE_LAW))
tenths = in_decibels(lambda raw: raw / 10)
whole_decibels = Measure(int, "{} dB".format, "dB")

# Positions


def _spell_position(below: str, above: str, position: float) -> str:
    if position < 0:
        return f"{below}{-position}"
    if position > 0:
        return f"{above}{position}"
    return "C"


pan = Measure(int, partial(_spell_position, "L", "R"))
rear_to_front = Measure(int, partial(_spell_position, "R", "F"))

# EQ

# The preferred numbers that divide a decade into forty (ISO 3, R40). Raw 32 is 100 Hz.
DECADE = (
    *(100, 106, 112, 118, 125, 132, 140, 150, 160, 170, 180, 190, 200, 212),
    *(224, 236, 250, 265, 280, 300, 315, 335, 355, 375, 400, 425, 450, 475),
    *(500, 530, 560, 600, 630, 670, 710, 750, 800, 850, 900, 950),
)
# In tenths. Q falls through these twice, the second time at a tenth of the size.
Q_DECADE = (100, 90, 80, 70, 63, 56, 50, 45, 40, 35, 32, 28, 25, 22, 20, 18, 16, 14, 12, 11)
LOW_PASS = 43
HIGH_PASS = 44
SHAPES = {41: "low shelf", 42: "high shelf", LOW_PASS: "low-pass", HIGH_PASS: "high-pass"}


def _hertz(raw: int) -> float | None:
    if raw > 127:
        return None
    decade, step = divmod(raw + 8, len(DECADE))
    return float(DECADE[step] * 10**decade / 10)


def _three_digits(number: float) -> str:
    return f"{number:#.3g}".removesuffix(".")


def _spell_hertz(hertz: float) -> str:
    if hertz < 1000:
        return f"{_three_digits(hertz)} Hz"
    return f"{_three_digits(hertz / 1000)} kHz"


def _q_factor(raw: int) -> float | None:
    if raw > 40:
        return None
    decade, step = divmod(raw, len(Q_DECADE))
    return float(Q_DECADE[step] / 10 ** (decade + 1))


def _spell_q(factor: float) -> str:
    if factor < 1:
        return f"{factor:.2f}"
    return f"{factor:.1f}"


frequency = Measure(_hertz, _spell_hertz, "Hz")
q = Measure(_q_factor, _spell_q, words=SHAPES)
# Every band starts as a shelf with this switch set, and it does nothing until Q selects the filter.
idle_filter = words("off", "idle (the band is no filter)")

# Dynamics

RATIOS = (1, 1.1, 1.3, 1.5, 1.7, 2, 2.5, 3, 3.5, 4, 5, 6, 8, 10, 20, inf)
COMPANDERS = (2, 3)
# The console counts hold, decay and release in samples, and a scene does not hold the rate.
SAMPLES_PER_MS = 48
SHORTER_DECAYS = (93, 102, 115, 122, 123, 141, 154, 157)  # shown a last digit below the curve


def _samples(raw: int) -> int:
    """Return a time in samples. From 32 up, the step doubles after every sixteen."""
    if raw < 32:
        return raw + 1
    doublings, step = divmod(raw - 16, 16)
    return ((16 + step) << doublings) + 1


def _hold_ms(raw: int) -> float | None:
    if raw > 215:
        return None
    samples = _samples(raw)
    if samples < 10 * SAMPLES_PER_MS:
        return _rounded(100 * samples) / 100
    return _cut(samples)


def _decay_ms(raw: int) -> float | None:
    if raw > 159:
        return None
    samples = 256 * _samples(raw)
    if raw in SHORTER_DECAYS:
        samples -= 256
    if raw <= 64:
        return _rounded(samples)
    return _cut(samples)


def _rounded(samples: int) -> int:
    """Convert samples to whole milliseconds, with a half going up."""
    return (samples + SAMPLES_PER_MS // 2) // SAMPLES_PER_MS


def _cut(samples: int) -> float:
    """Convert samples to milliseconds. The console cuts its longer times after three digits."""
    tenths_of_ms = 10 * samples // SAMPLES_PER_MS
    last_place: int = 10 ** (len(str(tenths_of_ms)) - 3)
    return (tenths_of_ms - tenths_of_ms % last_place) / 10


def _spell_hold(ms: float) -> str:
    if ms < 10:
        return f"{ms:.2f} ms"
    if ms < 100:
        return f"{ms:.1f} ms"
    return _spell_decay(ms)


def _spell_decay(ms: float) -> str:
    if ms < 1000:
        return f"{ms:.0f} ms"
    return f"{_three_digits(ms / 1000)} s"


attack = Measure(int, "{} ms".format, "ms")
hold = Measure(_hold_ms, _spell_hold, "ms")
decay = Measure(_decay_ms, _spell_decay, "ms")
ratio = Measure(dict(enumerate(RATIOS)).get, "{}:1".format)
knee = numbers_but({0: "hard"})
compander_gain = in_decibels(lambda raw: (raw - 180) / 10)
compander_width = Measure(lambda raw: raw + 1, "{} dB".format, "dB")

# Others

from_one = Measure(lambda raw: raw + 1, str)
percent = Measure(int, "{}%".format, "%")
fade_time = Measure(lambda raw: raw / 10, "{:.1f} s".format, "s")
delay_time = Measure(int, "{} samples".format, "samples")
bit_shift = Measure(int, lambda bits: f"{with_sign(bits)} bit", "bit")
tempo = Measure(int, "{} BPM".format, "BPM")
