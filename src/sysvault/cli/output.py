"""Prints results to stdout and everything else to stderr, always as plain text.

Titles, notes and file names come from outside, so control codes are replaced here, at the one
way out. Colour is added afterwards, and only on a terminal.
"""

import errno
import os
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from io import StringIO
from typing import NamedTuple, TextIO

import typer

import sysvault
from sysvault.errors import UsageError

_VIRTUAL_TERMINAL_PROCESSING = 4
_CONTROL = re.compile(
    r"""
      [\0-\x1f\x7f-\x9f]            # control codes, such as the ESC that starts a colour
    | [\u2028-\u202e\u2066-\u2069]  # line separators, and marks that reverse the text
    | [\ud800-\udfff]               # the bytes of a file name that are no Unicode
    """,
    re.VERBOSE,
)


class Styled(NamedTuple):
    """A text with the colour that it has on a terminal."""

    text: str
    colour: str  # or "bold", or "dim"


Fragment = str | Styled


def good(text: str) -> Styled:
    return Styled(text, "green")


def bad(text: str) -> Styled:
    return Styled(text, "red")


def doubtful(text: str) -> Styled:
    return Styled(text, "yellow")


def bold(text: str) -> Styled:
    return Styled(text, "bold")


def dim(text: str) -> Styled:
    return Styled(text, "dim")


def plain(text: str) -> str:
    """Replace the control codes in `text`, so that it is safe to print as one line."""
    return _CONTROL.sub("?", text.replace("\n", "\\n"))


def prepare_streams() -> None:
    """Make the console print an escape, and not crash, for a letter that it cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def say(*fragments: Fragment, stderr: bool = False) -> None:
    """Print one line, to stdout unless `stderr` is set."""
    stream = _stream(stderr)
    colour = _has_colour(stream)
    line = "".join(_rendered(fragment, colour) for fragment in fragments)
    _write(stream, line.rstrip() + "\n")


def paragraph(
    head: Sequence[Fragment], text: str, *, indent: int = 2, stderr: bool = False
) -> None:
    """Print `head` and `text`, wrapped between words on a terminal.

    A pipe gets one whole line, for grep.
    """
    if not _stream(stderr).isatty():
        say(*head, text, stderr=stderr)
        return
    from textwrap import wrap

    head_width = _width(head)
    width = max(40, shutil.get_terminal_size().columns)
    lines = wrap(
        plain(text),
        width,
        initial_indent=" " * head_width,
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    first, *others = lines or [""]
    say(*head, first[head_width:], stderr=stderr)
    for line in others:
        say(line, stderr=stderr)


def table(rows: Iterable[Sequence[Fragment]], *, indent: int = 0, stderr: bool = False) -> None:
    """Print rows in aligned columns. On a terminal, a last column that does not fit is wrapped."""
    listed = list(rows)
    widths = [max(map(len, map(_text, column))) for column in zip(*listed, strict=True)]
    if not _stream(stderr).isatty():
        _write(_stream(stderr), "".join(_plain_line(row, widths, indent) for row in listed))
        return

    room = shutil.get_terminal_size().columns
    for *cells, last in listed:
        head: list[Fragment] = [" " * indent]
        for cell, width in zip(cells, widths, strict=False):
            if width:  # a column with nothing in it takes no room
                padding = width - len(_text(cell)) + 2
                head += [cell, " " * padding]
        used = _width(head)
        if used + len(_text(last)) <= room:
            say(*head, last, stderr=stderr)
        else:
            paragraph(head, _text(last), indent=min(used, room - 20), stderr=stderr)


def _plain_line(row: Sequence[Fragment], widths: list[int], indent: int) -> str:
    """Format a row for a pipe. This must be quick: a search can give tens of thousands."""
    cells = [_text(cell).ljust(width) for cell, width in zip(row, widths, strict=True) if width]
    return plain(" " * indent + "  ".join(cells)).rstrip() + "\n"


def print_qr_code(text: str) -> bool:
    """Draw a QR code, if stdout is a terminal that has block letters. Returns whether it is."""
    try:
        "▀▄█".encode(sys.stdout.encoding or "ascii")
    except UnicodeError:
        return False
    if not sys.stdout.isatty():
        return False
    import segno

    drawing = StringIO()
    segno.make_qr(text, error="l").terminal(drawing, compact=True)
    for line in drawing.getvalue().splitlines():
        # Its blocks are the light squares, so a terminal with dark letters would invert it.
        coloured = typer.style(line, fg="bright_white", bg="black")
        _write(sys.stdout, (coloured if _has_colour(sys.stdout) else line) + "\n")
    return True


def heading(*names: str) -> list[Fragment]:
    """Build the heading row of a table."""
    return [dim(name) for name in names]


def warn(text: str) -> None:
    _print_problem(doubtful("warning: "), text)


def error(text: str, *advice: str) -> None:
    _print_problem(bad("error: "), text, *advice)


def emit(result: object) -> None:
    """Print the one object of --json: a result, or a dict that holds results."""
    import json

    _write(sys.stdout, json.dumps(sysvault.as_json(result)) + "\n")


def ask(question: str) -> bool:
    """Ask a question, and return True for a yes. Anything else ends the command, with exit 2."""
    if not (sys.stdin and sys.stdin.isatty()):
        raise UsageError(
            "There is no terminal to ask for confirmation, so nothing was changed. Add --yes."
        )
    flush()
    _drop_typed_input()
    _write(sys.stderr, f"{plain(question)} [y/N] ")
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        say("Nothing was changed.", stderr=True)
        raise typer.Exit(UsageError.exit_code)
    return True


def flush() -> None:
    _write(sys.stdout, "", flush=True)


def _drop_typed_input() -> None:
    """Discard pending input: a y typed before the question was shown is not an answer to it."""
    with suppress(Exception):  # a stdin that is no real terminal has nothing to drop
        if sys.platform == "win32":
            import msvcrt

            while msvcrt.kbhit():
                msvcrt.getwch()
        else:
            import termios

            termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _print_problem(head: Styled, first: str, *others: str) -> None:
    flush()
    paragraph([head], first, stderr=True)
    for line in others:
        text = line.lstrip()
        margin = " " * (len(line) - len(text))
        paragraph([margin], text, indent=4, stderr=True)


def _stream(stderr: bool) -> TextIO:
    return sys.stderr if stderr else sys.stdout


def _text(fragment: Fragment) -> str:
    return fragment if isinstance(fragment, str) else fragment.text


def _width(fragments: Iterable[Fragment]) -> int:
    return sum(len(_text(fragment)) for fragment in fragments)


def _has_colour(stream: TextIO) -> bool:
    if not stream.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    return sys.platform != "win32" or _switch_escape_codes_on(stream.fileno())


@cache
def _switch_escape_codes_on(descriptor: int) -> bool:
    """Ask the old Windows console to obey escape codes, and return whether it does.

    Until it is asked, it prints them as they are.
    """
    if sys.platform != "win32":
        return True
    import ctypes
    import msvcrt

    kernel = ctypes.windll.kernel32
    console = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
    mode = ctypes.c_ulong()
    if not kernel.GetConsoleMode(console, ctypes.pointer(mode)):
        return False
    return bool(kernel.SetConsoleMode(console, mode.value | _VIRTUAL_TERMINAL_PROCESSING))


def _rendered(fragment: Fragment, colour: bool) -> str:
    text = plain(_text(fragment))
    if isinstance(fragment, str) or not colour or not text:
        return text
    if fragment.colour == "bold":
        return typer.style(text, bold=True)
    if fragment.colour == "dim":
        return typer.style(text, dim=True)
    return typer.style(text, fg=fragment.colour)


def _write(stream: TextIO, text: str, *, flush: bool = False) -> None:
    try:
        stream.write(text)
        if flush or stream is sys.stderr:
            stream.flush()
    except OSError as failure:
        # A reader such as `head` has left. The work goes on, and the exit code still tells.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not _is_a_closed_pipe(failure):
            raise UsageError(f"The output cannot be written: {failure.strerror}.") from failure


def _is_a_closed_pipe(failure: OSError) -> bool:
    is_how_windows_says_it = sys.platform == "win32" and failure.errno == errno.EINVAL
    return isinstance(failure, BrokenPipeError) or is_how_windows_says_it
