"""The requests that a user gives to `capture`, for gear with no button to start a dump."""

import os

from sysvault.errors import UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import PathLike, read_sources
from sysvault.profiles.items import Damage, Empty, Item, Traffic, split_messages
from sysvault.profiles.reader import read
from sysvault.transfer.gate.reach import would_write

_EXAMPLE = 'Give whole SysEx messages, such as "F0 42 30 19 1C 00 F7", or a file that holds them.'


def read_requests(request: PathLike | bytes) -> list[bytes]:
    """Text is a file's name if there is such a file, and else hex."""
    data = _bytes_of(request)
    messages = split_messages(data)
    is_whole = bool(messages) and b"".join(messages) == data
    if not (is_whole and all(_is_framed(message) for message in messages)):
        raise UsageError(f"The request is not SysEx from F0 to F7. {_EXAMPLE}")
    for event in read(data):
        if isinstance(event, Damage):
            raise UsageError(f"The request is damaged: it {event.findings[0].message}")
        if isinstance(event, Item | Empty | Traffic) and would_write(event):
            raise UsageError(
                "That is no request: it would change the unit's memory, with nothing saved first. "
                "Send a dump with: sysvault restore"
            )
    return messages


def _bytes_of(request: PathLike | bytes) -> bytes:
    if isinstance(request, bytes):
        return request
    if not os.path.isfile(request):  # noqa: PTH113  (Path raises for a name that is too long)
        return _from_hex(os.fspath(request))
    data = b""
    for source in read_sources(request):
        stream = extract(source.name, source.data)
        if stream.losses:
            raise UsageError(f"{source.name} {stream.losses[0].message}")
        data += stream.data
    return data


def _from_hex(text: str) -> bytes:
    stream = extract("request.txt", os.fsencode(text))
    if not stream.in_lines or not stream.data:
        raise UsageError(f'"{text}" is neither hex nor a file. {_EXAMPLE}')
    return stream.data


def _is_framed(message: bytes) -> bool:
    return message[0] == 0xF0 and message[1:-1].isascii()
