"""Tells a file's form by its content, and finds the SysEx in a binary file."""

import re
from collections.abc import Iterator

from sysvault.files.stream import Stream
from sysvault.files.wrappers import dump_ranges, headless_dumps, is_a_wrapper
from sysvault.sysex.findings import Code, Finding, note

_WRAPPER_SIZE = 512
_MAC_BINARY_HEADER = 128
_SAMPLE = 65_536

_MESSAGE = re.compile(
    rb"""
      \xf0 [\0-\x7f\xf8-\xff]{3,}+ \xf7   # F0 7E 7F 06 01 F7, perhaps with real-time bytes
    | \xf0 [\x40-\x44] [\0-\x7f]{24}      # or, cut off, a well-known maker's ID and some data
    """,
    re.VERBOSE,
)
# Chance does not give these, even in a large file.
_LONG_MESSAGE = re.compile(
    rb"""
      \xf0 [\0-\x7f\xf8-\xff]{48,}+ \xf7
    | \xf0 \x43 [\0-\x7f]{2,4} LM[ ][ ]   # Yamaha's tag: F0 43 00 7E 00 3D "LM  "
    """,
    re.VERBOSE,
)
_LONG_YAMAHA_START = re.compile(rb"\xf0\x43[\0-\x7f]{64}")
# What shows that the bytes before the first sound message are a damaged one, and not a header
_DAMAGED_MESSAGE = re.compile(
    rb"""
      ^ \xf0                    # they start like one,
    | \xf0 [\x40-\x44\x7e\x7f]  # or have a well-known maker's ID,
    | LM[ ][ ]                  # or Yamaha's tag,
    | \xf0 \Z                   # or end with a stray F0
    """,
    re.VERBOSE,
)
_HEADLESS = re.compile(rb"[\0-\x7f]{16,}+\xf7")  # a message that has lost its F0


_SIGNATURES = {
    b"\0\x05\x16\x07": "an AppleDouble file, in which macOS keeps another file's attributes",
    b"SQLite format 3": "an SQLite database",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"GIF8": "a GIF picture",
    b"RIFF": "a WAV or other RIFF file",
    b"FORM": "an AIFF or other IFF file",
    b"ID3": "an MP3 file",
    b"\x1f\x8b\x08": "a gzip archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"\x7fELF": "a program",
    b"MZ\x90\0": "a program",
}
# A vault has dumps in it, but cut up among its pages.
NO_WRAPPERS = (b"SQLite format 3",)

_STUDIO_MANAGER_SUFFIXES = (".yse", ".01v", ".d1m", ".02r", ".d2m")
_STUDIO_MANAGER = "a Studio Manager file: load it into the console, then make a backup"
_DX7_SIZES = {
    4096: "the bare payload of a DX7 bank, saved without its SysEx header and checksum",
    4960: "32 unpacked DX7 voices, saved without SysEx framing",
    155: "a bare DX7 voice, saved without SysEx framing",
}

_HEAD = 512  # bytes in which a program names itself


def extract(name: str, data: bytes) -> Stream:
    """Return the MIDI bytes of a file. Without SysEx, they are empty and a finding says why."""
    if not data:
        text = "is empty. The transfer or the copy that made it probably failed."
        return Stream("empty", findings=[Finding(Code.EMPTY_FILE, text)])
    stream = _read_by_form(data)
    if 0xF0 in stream.data or _HEADLESS.fullmatch(stream.data) or stream.losses:
        return stream
    text = f"holds no SysEx. {_guess_content(name, data, stream.form)}"
    return Stream(stream.form, findings=[Finding(Code.NOT_SYSEX, text)])


def _read_by_form(data: bytes) -> Stream:
    """Read a file as raw SysEx, a MIDI file, text or wrapped binary data.

    Most files are raw, so the other readers are loaded only when they are needed.
    """
    starts_with_f0 = data.startswith(b"\xf0")
    starts_with_emoji = b"\x90" <= data[1:2] <= b"\xbf"  # in UTF-8, F0 and then one of these
    if (starts_with_f0 and not starts_with_emoji) or _is_headless(data):
        return Stream("raw SysEx", data)

    midi_header = data.find(b"MThd\0\0\0", 0, _WRAPPER_SIZE)
    if midi_header >= 0 and not starts_with_f0:
        from sysvault.files.midifile import read_midi_file

        return read_midi_file(data, midi_header)

    from sysvault.files.text.decoding import decode_text

    text = decode_text(data)
    return _from_binary(data) if text is None else _from_text(text)


def _from_text(text: str) -> Stream:
    from sysvault.files.text.reader import read_hex_text

    stream = read_hex_text(text)
    if 0xF7 in stream.data or "240" not in text:
        return stream
    from sysvault.files.text.decimals import read_decimal_text

    in_decimal = read_decimal_text(text)
    return in_decimal if 0xF0 in in_decimal.data else stream


def _is_headless(data: bytes) -> bool:
    return data.endswith(b"\xf7") and bool(_HEADLESS.fullmatch(data)) and not known_kind(data)


def _from_binary(data: bytes) -> Stream:
    """Find the SysEx in a binary file that does not start with a message.

    Any binary file has F0 and F7 bytes by chance. Only SysEx has them around 7-bit data.
    """
    stream = Stream("raw SysEx")
    if known_kind(data):
        return _from_a_container(data)

    stop = _MAC_BINARY_HEADER + _data_fork_size(data) if _is_mac_binary(data) else len(data)
    first_message = _MESSAGE.search(data, 0, stop)
    if first_message is None or not _is_more_than_chance(data):
        return stream

    # A header's own F0 bytes start no message. A header without any is left to the framer.
    start = first_message.start() if _is_header(data, first_message.start()) else 0
    if not _is_mac_binary(data):
        start, stop = _without_a_wrapper(data, start)
    if start or stop < len(data):
        stream.findings.append(note(Code.WRAPPER, "a librarian's or MacBinary wrapper."))
    stream.mark(0, start)
    stream.data = data[start:stop]
    return stream


def _from_a_container(data: bytes) -> Stream:
    """Find the dumps in a file of a known other kind, such as those in an IFF chunk."""
    stream = Stream("raw SysEx")
    if data.startswith(NO_WRAPPERS):
        return stream
    dumps = []
    size = 0
    for span in _with_broken_dumps(data, dump_ranges(data)):
        stream.mark(size, span.start)
        dumps.append(data[span.start : span.stop])
        size += len(span)
    stream.data = b"".join(dumps)
    stream.findings.append(note(Code.WRAPPER, "a librarian's wrapper around the dumps."))
    return stream


def _with_broken_dumps(data: bytes, ranges: list[range]) -> Iterator[range]:
    """Yield the dumps' ranges, and those between them that may be the remains of a dump.

    Anything else between the dumps belongs to the wrapper.
    """
    if not ranges:
        return
    stop = 0
    for span in [*ranges, range(len(data), len(data))]:
        yield from headless_dumps(data, stop, span.start)
        yield span
        stop = span.stop


def _without_a_wrapper(data: bytes, start: int) -> tuple[int, int]:
    """Return the start and end of the data without a librarian's header and trailer.

    A header or a trailer may hold requests and stray F7 bytes, which are no damage.
    """
    ranges = dump_ranges(data)
    if not ranges:
        return start, len(data)
    first, last = ranges[0].start, ranges[-1].stop
    return (
        first if is_a_wrapper(data[:first]) else start,
        last if is_a_wrapper(data[last:]) else len(data),
    )


def _is_more_than_chance(data: bytes) -> bool:
    sample = data[:_SAMPLE]
    in_messages = sum(len(message) for message in _MESSAGE.findall(sample))
    if in_messages >= len(sample.strip(b"\0")) / 4:
        return True
    return bool(_LONG_YAMAHA_START.search(sample) or _LONG_MESSAGE.search(data))


def _is_header(data: bytes, size: int) -> bool:
    if _is_mac_binary(data):
        return size == _MAC_BINARY_HEADER
    if size > _WRAPPER_SIZE:
        return False
    head = data[:size]
    return 0xF0 in head and not _DAMAGED_MESSAGE.search(head)


def _is_mac_binary(data: bytes) -> bool:
    """Return whether the data has a MacBinary header.

    MacBinary has no signature: only three bytes that are zero, and sizes that must fit.
    """
    if len(data) <= _MAC_BINARY_HEADER or data[_MAC_BINARY_HEADER] != 0xF0:
        return False
    name_length = data[1]
    if data[0] or data[74] or data[82] or not 0 < name_length < 64:
        return False
    resource_fork_size = int.from_bytes(data[87:91])
    after_data_fork = len(data) - _MAC_BINARY_HEADER - _data_fork_size(data)
    # Each fork is padded to a multiple of 128 bytes.
    return 0 <= after_data_fork < resource_fork_size + 2 * 128


def _data_fork_size(mac_binary: bytes) -> int:
    return int.from_bytes(mac_binary[83:87])


def known_kind(data: bytes) -> str | None:
    """Return what the file is, if it starts with the signature of something other than SysEx."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            return kind
    return None


def _guess_content(name: str, data: bytes, form: str) -> str:
    """Return a sentence that says what a file without SysEx seems to be."""
    head = data[:_HEAD]
    if form == "MIDI file":
        return "It is a MIDI file with only notes and other ordinary events."
    if name.lower().endswith(_STUDIO_MANAGER_SUFFIXES) or re.search(rb"(?i)studio ?manager", head):
        return f"It looks like {_STUDIO_MANAGER}."
    if kind := known_kind(data):
        return f"It looks like {kind}."
    if not data.strip(b"\0"):
        return "It is all zeros: the disk or the copy lost its content."
    if form == "hex text":
        return "It is text, with no bytes from F0 to F7 in hex or in decimal."
    if len(data) in _DX7_SIZES:
        return f"It looks like {_DX7_SIZES[len(data)]}."
    if re.search(rb"(?i)yamaha|01V96|DM1000", head):
        return f"It may be {_STUDIO_MANAGER}."
    return "It is binary data of an unknown kind, perhaps an editor's own format."
