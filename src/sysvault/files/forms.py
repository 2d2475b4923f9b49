"""Tells a file's form by its content, and guesses at what a file without SysEx is."""

import re

from sysvault.files.stream import Stream
from sysvault.sysex.findings import Code, Finding, note

_SIGNATURES = (
    (b"\0\x05\x16\x07", "an AppleDouble file, in which macOS keeps another file's attributes"),
    (b"SQLite format 3", "an SQLite database"),
    (b"%PDF", "a PDF document"),
    (b"\x89PNG", "a PNG picture"),
    (b"\xff\xd8\xff", "a JPEG picture"),
    (b"GIF8", "a GIF picture"),
    (b"RIFF", "a WAV or other RIFF file"),
    (b"FORM", "an AIFF or other IFF file"),
    (b"ID3", "an MP3 file"),
    (b"\x1f\x8b\x08", "a gzip archive; unpack it first"),
    (b"Rar!", "a RAR archive; unpack it first"),
    (b"7z\xbc\xaf", "a 7-Zip archive; unpack it first"),
    (b"\x7fELF", "a program"),
    (b"MZ\x90\0", "a program"),
)
_STUDIO_MANAGER_SUFFIXES = (".yse", ".01v", ".d1m", ".02r", ".d2m")
_STUDIO_MANAGER = "a Studio Manager file: load it into the console, then make a backup"
_DX7_SIZES = {
    4096: "the bare payload of a DX7 bank, saved without its SysEx header and checksum",
    4960: "32 unpacked DX7 voices, saved without SysEx framing",
    155: "a bare DX7 voice, saved without SysEx framing",
}
_WRAPPER_SIZE = 512

# A known maker's ID after an F0, and data up to an F7: chance rarely gives that in a header.
_MESSAGE = re.compile(rb"\xf0[\0-\x7f\xf8-\xff]{3,}+\xf7|\xf0[\x40-\x44][\0-\x7f]{24}")
_DAMAGED_MESSAGE = re.compile(rb"^\xf0|\xf0[\x40-\x44\x7e\x7f]|LM  |\xf0\Z")
_HEADLESS = re.compile(rb"[\0-\x7f]{16,}+\xf7")
_LONG_MESSAGE = re.compile(rb"\xf0[\0-\x7f\xf8-\xff]{48,}+\xf7|\xf0\x43[\0-\x7f]{2,4}LM  ")


def extract(name: str, data: bytes) -> Stream:
    """The MIDI bytes of a file. If it holds no SysEx, they are empty and a finding says why."""
    if not data:
        text = "is empty. The transfer or the copy that made it probably failed."
        return Stream("empty", findings=[Finding(Code.EMPTY_FILE, text)])
    stream = _by_form(data)
    if 0xF0 in stream.data or _HEADLESS.fullmatch(stream.data):
        return stream
    if any(finding.severity == "error" for finding in stream.findings):
        return stream
    guess = _guess(name, data, stream.form)
    return Stream(stream.form, findings=[Finding(Code.NOT_SYSEX, f"holds no SysEx. {guess}")])


def _by_form(data: bytes) -> Stream:
    midi_header = data.find(b"MThd\0\0\0", 0, _WRAPPER_SIZE)
    if midi_header >= 0 and not data.startswith(b"\xf0"):
        from sysvault.files.midifile import read_midi_file

        return read_midi_file(data, midi_header)
    if data.startswith(b"\xf0") and not b"\x90" <= data[1:2] <= b"\xbf":  # which starts an emoji
        return Stream("raw SysEx", data)
    from sysvault.files.text.reader import read_hex_text
    from sysvault.files.text.decoding import decode_text

    text = decode_text(data)
    return _raw(data) if text is None else read_hex_text(text)


def _raw(data: bytes) -> Stream:
    """Any binary file has F0 and F7 bytes by chance. Only SysEx has them around 7-bit data."""
    stream = Stream("raw SysEx")
    if data.startswith(tuple(signature for signature, _ in _SIGNATURES)):
        return stream
    if _HEADLESS.fullmatch(data):
        return Stream("raw SysEx", data)
    stop = 128 + int.from_bytes(data[83:87]) if _is_mac_binary(data) else len(data)
    first = _MESSAGE.search(data, 0, stop)
    if first is None:
        return stream
    if not (_is_mostly_seven_bit(data) or _LONG_MESSAGE.search(data)):
        return stream
    # A header's own F0 bytes start no message. A header without any is left to the framer.
    start = first.start() if _is_header(data, first.start()) else 0
    if start or stop < len(data):
        stream.findings.append(note(Code.WRAPPER, "a librarian's or MacBinary wrapper."))
    stream.mark(0, start)
    stream.data = data[start:stop]
    return stream


def _is_header(data: bytes, size: int) -> bool:
    if _is_mac_binary(data):
        return size == 128
    head = data[: min(size, _WRAPPER_SIZE)]
    return size <= _WRAPPER_SIZE and 0xF0 in head and not _DAMAGED_MESSAGE.search(head)


def _is_mac_binary(data: bytes) -> bool:
    return (
        len(data) > 128
        and data[0] == data[74] == data[82] == 0
        and 0 < data[1] < 64
        and data[128] == 0xF0
        and 0 <= len(data) - 128 - int.from_bytes(data[83:87]) < 256 + int.from_bytes(data[87:91])
    )


def _is_mostly_seven_bit(data: bytes) -> bool:
    sample = data[:65_536]
    framed = sum(len(message) for message in _MESSAGE.findall(sample))
    return framed * 4 >= len(sample.strip(b"\0")) or bool(
        re.search(rb"\xf0\x43[\0-\x7f]{64}", sample)
    )


def _guess(name: str, data: bytes, form: str) -> str:
    head = data[:_WRAPPER_SIZE]
    if form == "MIDI file":
        return "It is a MIDI file with only notes and the like."
    if name.lower().endswith(_STUDIO_MANAGER_SUFFIXES) or re.search(rb"(?i)studio ?manager", head):
        return f"It looks like {_STUDIO_MANAGER}."
    for signature, what in _SIGNATURES:
        if head.startswith(signature):
            return f"It looks like {what}."
    if not data.strip(b"\0"):
        return "It is all zeros: the disk or the copy lost its content."
    if form == "hex text":
        if re.search(rb"\b240\b[\s,]+\d+\b", data[:65_536]):
            return "It looks like bytes written in decimal; only hex is read."
        return "It is text, with no hex bytes from F0 to F7."
    if len(data) in _DX7_SIZES:
        return f"It looks like {_DX7_SIZES[len(data)]}."
    if re.search(rb"(?i)yamaha|01V96|DM1000", head):
        return f"It may be {_STUDIO_MANAGER}."
    return "It is binary data of an unknown kind, perhaps an editor's own format."
