"""A voice: its common data, and its AFM and AWM elements or its drum keys."""

from functools import cache

from sysvault.profiles.models.tg77.layouts.fields import (
    OFF_OR_NUMBER,
    SIGNED,
    bits,
    byte,
    each,
    note_name,
    reserved,
    sign_and_size,
    switch,
    table,
    word,
)
from sysvault.profiles.models.tg77.slots import DRUM_SET, VOICE_TYPES
from sysvault.profiles.parameters import (
    Field,
    Layout,
    Section,
    centred,
    numbers_but,
    on_off,
    text,
    words,
)


def controller(name: str, amount: str = "range") -> list[Field]:
    return [
        byte(f"{name} controller", 121, numbers_but({121: "aftertouch"})),
        byte(f"{name} {amount}"),
    ]


def effect(name: str, types: int, parameters: str) -> list[Field]:
    return [
        byte(f"{name} type", types),
        byte(f"{name} balance", 100),
        byte(f"{name} output level", 100),
        *each(f"{name} parameter", parameters),
    ]


def scaling(name: str) -> list[Field]:
    return [
        *each(f"{name} break point", "1234", show=note_name),
        *(word(f"{name} offset {point}", 1, centred(128)) for point in "1234"),
    ]


def pitch_eg_and_lfo() -> list[Field]:
    return [
        *each("pitch EG rate", "123", 63),
        byte("pitch EG release rate", 63),
        *each("pitch EG level", "0123", show=SIGNED),
        byte("pitch EG release level", show=SIGNED),
        byte("pitch EG range", 3, words("8 oct", "2 oct", "1 oct", "1/2 oct")),
        sign_and_size("pitch EG rate scaling"),
        switch("pitch EG velocity"),
        byte("LFO speed", 99),
        byte("LFO delay", 99),
        byte("LFO pitch depth"),
        byte("LFO amplitude depth"),
        byte("LFO filter depth"),
        byte("LFO wave", 5),
        byte("LFO initial phase", 99),
        reserved(),
    ]


def filter_table(types: int) -> list[Field]:
    return table(
        byte("type", types),
        byte("cutoff"),
        byte("mode", 2, words("EG", "LFO", "EG-VA")),
        *each("EG rate", "1234", 63),
        *each("EG release rate", "12", 63),
        *each("EG level", "01234", show=SIGNED),
        *each("EG release level", "12", show=SIGNED),
        sign_and_size("EG rate scaling"),
        *scaling("cutoff"),
    )


OUTPUTS = (
    bits("individual output", 0x3C, OFF_OR_NUMBER),
    bits("output 1", 0x01, on_off),
    bits("output 2", 0x02, on_off),
)
HEAD = table(byte("type", 10, words(*(found.name for found in VOICE_TYPES))), text("name", 0, 10))
EFFECTS = table(
    byte("mode", 3),
    *effect("chorus 1", 4, "1234"),
    *effect("chorus 2", 4, "1234"),
    *effect("reverb 1", 40, "123"),
    *effect("reverb 2", 40, "123"),
    switch("stereo mix 1"),
    switch("stereo mix 2"),
)
COMMON = table(
    byte("wheel pitch bend range", 12),
    sign_and_size("aftertouch pitch bend range", 16)._replace(limit=28),
    *controller("pitch modulation"),
    *controller("amplitude modulation"),
    *controller("filter modulation"),
    *controller("pan modulation"),
    *controller("cutoff bias"),
    *controller("pan bias"),
    *controller("EG bias"),
    *controller("volume", "low limit"),
    byte("micro tuning", 65),
    byte("random pitch", 7),
    byte("portamento mode", 1),
    byte("portamento time"),
    (bits("individual output", 0x3C, OFF_OR_NUMBER, limit=35), bits("output bits", 0x43, limit=35)),
    byte("volume"),
    word("AWM card ID"),
)
ELEMENT = table(
    byte("level"),
    sign_and_size("detune"),
    byte("note shift", show=SIGNED),
    byte("lowest note", show=note_name),
    byte("highest note", show=note_name),
    byte("lowest velocity"),
    byte("highest velocity"),
    byte("pan table", 95),
    (
        bits("micro tuning", 0x01, on_off, limit=7),
        bits("output 1", 0x02, on_off),
        bits("output 2", 0x04, on_off),
    ),
)
OPERATOR = table(
    *each("EG rate", "1234", 63),
    *each("EG release rate", "12", 63),
    *each("EG level", "1234", 63),
    *each("EG release level", "12", 63),
    byte("EG loop point", 3),
    byte("EG hold time", 63),
    byte("EG level 0", 63),
    sign_and_size("EG rate scaling"),
    byte("amplitude modulation sensitivity", 7),
    sign_and_size("velocity sensitivity"),
    reserved(),
    (word("input 0 source", 1, mask=0x0F), word("input 1 source", mask=0xF0)),
    (
        bits("output destination", 0x03, limit=31),
        bits("accumulator input 0", 0x0C),
        bits("accumulator input 1", 0x10),
    ),
    (bits("input 0 shift", 0x38, limit=63), bits("input 1 shift", 0x07)),
    byte("level correction", 7),
    byte("waveform", 15),
    (
        bits("pitch modulation sensitivity", 0x1C, limit=31),
        bits("pitch EG", 0x02, on_off),
        bits("frequency mode", 0x01),
    ),
    switch("initial phase set"),
    byte("initial phase"),
    sign_and_size("detune", 16),
    byte("output level"),
    *scaling("level"),
    switch("rate velocity"),
    byte("frequency coarse"),
    byte("frequency fine"),
)
AFM = table(
    byte("algorithm"),  # 0 to 44, and 127 for a free one
    *pitch_eg_and_lfo(),
    byte("sub LFO wave", 3),
    byte("sub LFO speed"),
    byte("sub LFO mode", 1, words("delay", "decay")),
    byte("sub LFO time", 99),
    byte("sub LFO pitch depth"),
)
AWM = table(
    byte("wave source", 2),
    word("wave", 1),
    byte("frequency mode", 1, words("normal", "fixed")),
    byte("fixed note", show=note_name),
    byte("frequency fine", show=SIGNED),
    byte("pitch modulation sensitivity", 7),
    *pitch_eg_and_lfo(),
)
AMPLITUDE = table(
    byte("EG mode", 1, words("normal", "hold")),
    *each("EG rate", "1234", 63),
    byte("EG release rate", 63),
    *each("EG level", "23", 63),
    sign_and_size("EG rate scaling"),
    *scaling("level"),
    sign_and_size("velocity sensitivity"),
    switch("attack rate velocity"),
    sign_and_size("modulation sensitivity"),
)
FILTER_1, FILTER_2 = filter_table(types=2), filter_table(types=1)
FILTERS = table(
    byte("resonance", 99),
    sign_and_size("velocity sensitivity"),
    sign_and_size("cutoff modulation sensitivity"),
)
DRUM_KEY = table(
    (bits("alternate group", 0x40, on_off), *OUTPUTS),
    byte("wave source", 2),
    word("wave", 1),
    byte("volume"),
    byte("tuning", show=SIGNED),
    byte("note shift", 100, SIGNED),
    byte("pan", 62, centred(31)),
)
AFM_ELEMENTS = (1, 2, 4, 1, 2, 0, 0, 0, 1, 2)  # by voice type; they precede the AWM ones


def _filters(element: str, offset: int) -> list[Section]:
    return [
        Section(f"{element}, filter 1", FILTER_1, offset),
        Section(f"{element}, filter 2", FILTER_2, offset + 29),
        Section(f"{element}, filters", FILTERS, offset + 58),
    ]


@cache
def voice_layout(voice_type: int) -> Layout:
    sections = [Section("", HEAD), Section("effects", EFFECTS, 11), Section("common", COMMON, 40)]
    if voice_type == DRUM_SET:
        keys = [Section(f"key {note_name(36 + k)}", DRUM_KEY, 66 + 8 * k) for k in range(61)]
        return Layout(66 + 8 * 61, *sections, *keys)
    elements = VOICE_TYPES[voice_type].elements
    at = 66 + 9 * elements
    for index in range(elements):
        name = f"element {index + 1}"
        sections.append(Section(name, ELEMENT, 66 + 9 * index))
        if index < AFM_ELEMENTS[voice_type]:
            sections.append(Section(name, AFM, at + 270))
            sections += [
                Section(f"{name}, OP{n}", OPERATOR, at + 45 * (6 - n)) for n in range(1, 7)
            ]
            sections += _filters(name, at + 296)
            at += 357
        else:
            sections.append(Section(name, AWM, at))
            sections += [
                *_filters(name, at + 27),
                Section(f"{name}, amplitude", AMPLITUDE, at + 88),
            ]
            at += 112
    return Layout(at, *sections)
