"""Writes the commands that messages advise, so that they run when they are pasted."""

import os
import re
import shlex
from contextvars import ContextVar

# The --vault of the command that is running. Advice without it would act on another vault.
vault_option: ContextVar[str | None] = ContextVar("vault_option", default=None)

_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\+-][\w.:/\\@+-]*")


def command_line(*words: str) -> str:
    """Write a sysvault command for the user to copy, with the --vault that is in use."""
    line = ["sysvault", *words]
    vault = vault_option.get()
    if vault and "--vault" not in words:
        line += ["--vault", vault]
    return " ".join(quoted(word) for word in line)


def path_argument(path: str) -> str:
    """Write a path so that it cannot be taken for an option."""
    return f".{os.sep}{path}" if path.startswith("-") and path != "-" else path


def quoted(word: str, windows: bool = os.name == "nt") -> str:
    """Quote one word as the user's shell needs it."""
    if windows:
        return word if _PLAIN_ON_WINDOWS.fullmatch(word) else f'"{word}"'
    if word.isprintable():
        return shlex.quote(word)
    # A newline or a byte that is not Unicode cannot be shown. bash and zsh read it from $'...'.
    escaped = "".join(_escaped(byte) for byte in os.fsencode(word))
    return f"$'{escaped}'"


def _escaped(byte: int) -> str:
    character = chr(byte)
    if character.isascii() and character.isprintable() and character not in "\\'":
        return character
    return f"\\x{byte:02x}"
