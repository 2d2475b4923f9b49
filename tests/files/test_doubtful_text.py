"""Text that is easily misread. The messages have no checksum, so nothing else would notice."""

import textwrap

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysvault.analysis.audit import audit_source
from sysvault.files.forms import extract
from sysvault.files.sources import Source

KORG = bytes.fromhex("F0 42 30 19 4C 00 10 20 30 12 0B 40 41 42 43 44 45 46 47 00 01 02 F7")

data_bytes = st.lists(st.integers(0, 0x7F), min_size=1, max_size=60).map(bytes)
messages = data_bytes.map(lambda data: KORG[:4] + data + b"\xf7")

SPELLINGS = {
    "spaces": ("{:02X}", " "),
    "nothing": ("{:02x}", ""),
    "commas": ("{:02X}", ","),
    "0x": ("0x{:02x}", ", "),
    "dollars": ("${:02X}", " "),
}
RARER_SPELLINGS = {
    "no leading zeros": ("{:X}", " "),
    "dashes": ("{:02X}", "-"),
    "h": ("{:02X}h", " "),
    "python": ("\\x{:02x}", ""),
}


def spell(data, byte="{:02X}", between=" "):
    return between.join(map(byte.format, data))


def cut(sequence, width):
    return [sequence[at : at + width] for at in range(0, len(sequence), width)]


def read(lines):
    return extract("dump.txt", "\n".join(lines).encode()).data


def audit(lines):
    return audit_source(Source("dump.txt", "\n".join(lines).encode()))


def errors(file):
    return [(f.code, f.offset) for f in file.findings if f.severity == "error"]


def assert_right_or_reported(lines, message):
    if read(lines) != message:
        assert audit(lines).verdict in ("damaged", "no-sysex")


def assert_reported_at(lines, number):
    file = audit(lines)
    assert file.verdict == "damaged"
    assert errors(file) == [("bad-hex", number)]


@pytest.mark.parametrize("spelling", SPELLINGS.values(), ids=SPELLINGS)
def test_text_that_is_wrapped_in_mid_byte_is_read(spelling):
    text = spell(KORG * 3, *spelling)
    for width in range(5, 81):
        assert read(cut(text, width)) == KORG * 3, width


@given(
    message=messages,
    spelling=st.sampled_from([*SPELLINGS.values(), *RARER_SPELLINGS.values()]),
    width=st.integers(1, 80),
    trim=st.sampled_from([str, str.rstrip, str.strip]),
)
def test_no_wrapping_gives_other_bytes_in_silence(message, spelling, width, trim):
    lines = [trim(line) for line in cut(spell(message, *spelling), width)]
    assert_right_or_reported(lines, message)


@given(message=messages, width=st.integers(20, 80), row_size=st.integers(4, 40))
def test_a_wrapped_log_never_gives_other_bytes_in_silence(message, width, row_size):
    lines = []
    for row in cut(message, row_size):
        lines += cut(f"12:00:01 in: {spell(row)}", width)
    assert_right_or_reported(lines, message)


def test_digits_that_may_be_one_byte_or_two_are_reported():
    assert_reported_at(["F0 42 30 19 4C 1", "2 40 41 F7"], 1)


def test_bytes_without_leading_zeros_are_not_taken_for_halves():
    assert read(["F0 42 30 19 4C 0", "2 40 0 41 F7"]).hex(" ") == "f0 42 30 19 4c 00 02 40 00 41 f7"


def test_a_digit_lost_from_unspaced_text_is_reported_at_its_line():
    lines = cut(KORG.hex(), 12)
    lines[1] = lines[1][1:]
    assert_reported_at(lines, 2)


def test_an_unspaced_message_with_a_typo_is_not_skipped():
    assert_reported_at([KORG.hex(), KORG.hex().replace("4c", "4g")], 2)


def numbered(message, numbers, style, row_size):
    rows = cut(message, row_size)
    return [f"{style.format(n)} {spell(row)}" for n, row in zip(numbers, rows, strict=False)]


@pytest.mark.parametrize("style", ["{:d}", "{:X}", "{:02X}", "{:2d}", "{:<2d}"])
@pytest.mark.parametrize(("first", "step"), [(0, 8), (8, 1), (9, 1), (10, 1), (98, 1), (0xE0, 8)])
def test_an_offset_or_a_line_number_that_grows_a_digit_is_no_byte(style, first, step):
    assert read(numbered(KORG, range(first, 999, step), style, 8)) == KORG


@given(
    message=messages,
    times=st.lists(st.integers(0, 130), min_size=65, max_size=65).map(sorted),
    skipped=st.integers(0, 99),
    style=st.sampled_from(["{:d}", "{:X}", "{:2d}"]),
    row_size=st.integers(1, 16),
)
def test_a_bare_timestamp_never_becomes_a_byte(message, times, skipped, style, row_size):
    later = [time + skipped % 12 for time in times]
    assert_right_or_reported(numbered(message, later, style, row_size), message)


def test_a_number_that_may_be_a_timestamp_or_a_byte_is_reported():
    assert_reported_at(["7 F0 42 30 19 4C", "40 41 42 F7"], 2)


@pytest.mark.parametrize("prefix", ["7 ", "1234 ", "Patch 12: ", "12:00:01 "])
def test_a_prefix_on_the_first_of_indented_rows_is_not_sought_on_the_others(prefix):
    lines = textwrap.wrap(prefix + spell(KORG), 40, subsequent_indent=" " * len(prefix))
    assert read(lines) == KORG


WORDS_AND_NUMBERS = ["Function 40", "Data 12 bytes", "12 bytes", "Length: 12", "12 voices", "2024"]


@pytest.mark.parametrize("line", WORDS_AND_NUMBERS)
@pytest.mark.parametrize("label", ["", "Header ", "Data "])
def test_a_line_of_words_and_numbers_inside_a_message_is_reported(line, label):
    assert_reported_at([label + spell(KORG[:8]), line, spell(KORG[8:])], 2)


@given(
    message=messages,
    label=st.sampled_from(["Function", "Data", "Bank:", "Add", "ID", "Block 1", "(size)"]),
    unit=st.sampled_from(["", " bytes", " voices", "   checksum"]),
    at=st.integers(2, 4),
)
def test_a_byte_among_words_is_never_dropped_in_silence(message, label, unit, at):
    lines = [spell(message[:at]), f"{label} {message[at]:02X}{unit}", spell(message[at + 1 :])]
    assert_right_or_reported(lines, message)


@pytest.mark.parametrize("line", WORDS_AND_NUMBERS)
def test_a_line_of_words_and_numbers_between_messages_is_a_title(line):
    assert read([line, spell(KORG), line, spell(KORG), line]) == KORG * 2


@pytest.mark.parametrize("line", ["", "Voice data", "-----", "# Function 40"])
def test_a_line_without_numbers_inside_a_message_is_skipped(line):
    assert read([spell(KORG[:8]), line, spell(KORG[8:])]) == KORG


def test_a_monitor_may_print_its_counters_inside_a_message():
    log = [f"12:00:01 in: {spell(KORG[:8])}", "Meters: 17 | Lost: 31"]
    assert read([*log, f"12:00:02 in: {spell(KORG[8:])}"]) == KORG


def test_a_title_after_an_unfinished_message_does_not_hide_the_missing_end():
    file = audit([spell(KORG[:-1]), "Patch 12:", spell(KORG)])
    assert errors(file) == [("missing-f7", 1)]


@pytest.mark.parametrize("letters", [b"12 34 56 78 90 1", b"       1        ", b"F0 42 30 19 4C 0"])
def test_the_letters_of_a_hex_dump_are_no_bytes_however_they_look(letters):
    message = KORG[:16] + letters + KORG[16:]
    lines = []
    for number, row in enumerate(cut(message, 16)):
        shown = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)
        lines.append(f"{number * 16:08X}  {spell(row[:8])}  {spell(row[8:]):23}  {shown}")
    assert read(lines) == message


def test_every_message_of_a_line_is_read():
    assert read([f"[[{spell(KORG, '0x{:02x}', ', ')}], [{spell(KORG)}]]"]) == KORG * 2
