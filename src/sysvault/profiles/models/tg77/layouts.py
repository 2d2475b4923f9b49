"""The TG77's parameters. Offsets count from the first data byte, which is byte 32 of a dump.

Each table lists its bytes in order. A number is the highest sound value.
"""

from dataclasses import replace
from functools import cache

from sysvault.profiles.models.tg77.slots import DRUM_SET, VOICE_TYPES
from sysvault.profiles.parameters import (
    Decoded,
    Field,
    Layout,
    Measure,
    Section,
    Show,
    centred,
    fitted,
    numbers_but,
    on_off,
    text,
    with_sign,
    words,
)

Row = Field | tuple[Field, ...]  # several fields share a row's bytes


def byte(name: str, limit: int = 127, show: Show = str) -> Field:
    return Field(name, 0, show=show, limit=limit)


def word(name: str, limit: int = 127, show: Show = str, mask: int = 0) -> Field:
    """High byte, then the low seven bits. `limit` is the high byte's."""
    return Field(name, 0, 2, show, mask, bits_per_byte=7, limit=limit)


def bits(name: str, mask: int, show: Show = str, limit: int = 127) -> Field:
    return Field(name, 0, show=show, mask=mask, limit=limit)


def switch(name: str) -> Field:
    return byte(name, 1, on_off)


def sign_and_size(name: str, sign: int = 8) -> Field:
    """Sign and magnitude: the bit `sign` means minus."""

    def signed(raw: int) -> int:
        if raw & sign:
            return sign - raw
        return raw

    return byte(name, 2 * sign - 1, Measure(signed, with_sign))


def each(name: str, numbers: str, limit: int = 127, show: Show = str) -> list[Field]:
    return [byte(f"{name} {number}", limit, show) for number in numbers]


def reserved(name: str = "reserved", size: int = 1) -> Field:
    return Field(name, 0, size, lambda raw: raw.to_bytes(size).hex(" ").upper())


def table(*rows: Row) -> list[Field]:
    fields = []
    offset = 0
    for row in rows:
        if isinstance(row, Field):
            row = (row,)
        fields += [field._replace(offset=offset) for field in row]
        offset += row[0].size
    return fields


NOTES = "C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"
OFF_OR_NUMBER = numbers_but({0: "off"})
FROM_ONE = Measure(lambda raw: raw + 1, str)


def note_name(note: int) -> str:
    """Yamaha calls note 60 C3."""
    octave, step = divmod(note, 12)
    return f"{NOTES[step]}{octave - 2}"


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


SIGNED = centred(64)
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


@cache
def layouts_of(kind: str) -> list[Layout]:
    match kind:
        case "multi":
            return _multi_layouts()
        case "pan":
            return [Layout(27, Section("", _pan()))]
        case "tuning":
            notes = table(*(word(note_name(note)) for note in range(128)), text("name", 0, 10))
            return [Layout(266, Section("", notes))]
        case "setup":
            return [Layout(64, Section("", _setup()))]
        case "pc-table":
            entry = table(byte("memory", 10, PROGRAM_MEMORY), byte("number", 63, FROM_ONE))
            return [Layout(256, *(Section(f"program {p + 1}", entry, 2 * p) for p in range(128)))]
    return []


PROGRAM_MEMORY = words(
    *(f"{memory} voice" for memory in ("internal", "card", "preset 1", "preset 2")),
    *(f"{memory} multi" for memory in ("internal", "card", "preset")),
    *(f"{memory} voice (individual)" for memory in ("internal", "card", "preset 1", "preset 2")),
)


def _multi_layouts() -> list[Layout]:
    """Without the additional multi, and with it."""
    channel = table(
        (bits("off-voice switch", 0x40, on_off), *OUTPUTS),
        byte("voice memory", 3, words("internal", "card", "preset 1", "preset 2")),
        byte("voice", 63, lambda raw: f"{'ABCDEFGH'[raw // 16]}{raw % 16 + 1:02}"),
        byte("volume"),
        byte("tuning", show=SIGNED),
        byte("note shift", show=SIGNED),
        byte("pan", 63, replace(centred(32), words={0: "voice"})),
    )
    multi = [
        Section("", [text("name", 0, 20), reserved("unused", 9)._replace(offset=49)]),
        Section("effects", EFFECTS, 20),
        *(Section(f"ch {n + 1}", channel, 58 + 7 * n) for n in range(16)),
    ]
    elements = [Field("AFM elements", 0), Field("AWM elements", 16)]
    additional = [
        Section("", table(byte("assign mode", 1), reserved()), 170),
        *(Section(f"ch {n + 1}", elements, 172 + n) for n in range(16)),
    ]
    return [Layout(170, *multi), Layout(204, *multi, *additional)]


def _pan() -> list[Field]:
    return table(
        byte("source", 2, words("velocity", "note", "LFO")),
        byte("source depth"),
        byte("EG hold time", 63),
        *each("EG rate", "1234", 63),
        *each("EG release rate", "12", 63),
        *each("EG level", "01234", 63, centred(32)),
        *each("EG release level", "12", 63, centred(32)),
        byte("EG loop point", 3),
        text("name", 0, 10),
    )


def _setup() -> list[Field]:
    return table(
        text("greeting, upper line", 0, 20),
        text("greeting, lower line", 0, 20),
        byte("master note shift", show=SIGNED),
        byte("master tuning", show=SIGNED),
        byte("fixed velocity", show=OFF_OR_NUMBER),
        byte("velocity curve", 7),
        byte("modulation wheel 2 controller", 120),
        byte("foot switch controller", 120),
        switch("edit confirm"),
        byte("transmit channel", 15, FROM_ONE),
        byte("receive channel", 16, replace(FROM_ONE, words={16: "omni"})),
        switch("local"),
        byte("device number", 17, numbers_but({0: "off", 17: "all"})),
        byte("notes received", 2, words("all", "odd", "even")),
        switch("bulk protect"),
        byte("program change mode", 5),
        reserved(size=10),
    )


def decode(kind: str, content: bytes) -> Decoded:
    layouts = layouts_of(kind)
    if kind == "voice" and content[0] <= DRUM_SET:
        layouts = [voice_layout(content[0])]
    decoded = fitted(content, *layouts)
    if not decoded.layout.size and layouts and len(content) > layouts[0].size:
        return Decoded(content, layouts[0])  # an SY99's addition follows, with no known layout
    return decoded
