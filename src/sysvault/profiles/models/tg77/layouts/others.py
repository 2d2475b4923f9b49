"""The layouts of multis, pans, tunings, the setup and the program change table."""

from dataclasses import replace
from functools import cache

from sysvault.profiles.models.tg77.layouts.fields import (
    FROM_ONE,
    OFF_OR_NUMBER,
    SIGNED,
    bits,
    byte,
    each,
    note_name,
    reserved,
    switch,
    table,
    word,
)
from sysvault.profiles.models.tg77.layouts.voice import EFFECTS, OUTPUTS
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
    """Return the layouts of a multi without its addition, and with it."""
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
