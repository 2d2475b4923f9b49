"""CHANNELS as people write them: numbers, ranges, outputs and names."""

import re
from collections.abc import Iterable, Mapping, Sequence

from sysvault.errors import UsageError, unknown

Channels = str | int | Iterable[str | int] | None

# Matches 8, ch8, 4-8, aux1-4, aux1-aux4 and st-in2.
_NUMBERED = re.compile(
    r"""
    (?P<kind> [a-z-]*? ) (?P<first> \d{1,3} )
    (?: - (?P=kind)? (?P<last> \d{1,3} ) )?
    """,
    re.VERBOSE,
)
_OTHER_SPELLINGS = {"": "ch", "stin": "st-in", "sti": "st-in", "rtn": "return", "fx": "effect"}
_HINT = 'Write a number, a range, an output or a name, such as 8, 4-8, aux1 or "Vox".'


def select_channels(wanted: Channels, strips: Sequence[str], names: Mapping[str, str]) -> list[str]:
    """Return the `strips`, such as `ch 8`, that the user means, in the strips' order.

    `names` has a name for some strips. Commas separate several channels, and so do spaces unless
    the whole text is a channel's name.
    """
    if wanted is None:
        return list(strips)
    if isinstance(wanted, str | int):
        wanted = [wanted]
    chosen: set[str] = set()
    for text in wanted:
        chosen.update(_in_text(str(text), strips, names))
    if not chosen:
        raise UsageError(f"No channel was named. {_HINT}")
    return [strip for strip in strips if strip in chosen]


def _in_text(text: str, strips: Sequence[str], names: Mapping[str, str]) -> list[str]:
    found = _by_number(text, strips) or _by_name(text, strips, names)
    if found:
        return found
    words = text.split(",")
    if len(words) == 1:
        words = text.split()
    if len(words) == 1:
        known = [names[strip] for strip in strips if strip in names]
        raise unknown("channel", text.strip(), known, _HINT)
    for word in words:
        found += _in_text(word, strips, names)
    return found


def _by_number(text: str, strips: Sequence[str]) -> list[str]:
    """Find strips by number, range or output. A stereo channel is both sides, or the one named."""
    if re.search(r"\d\s+\S*\d", text):
        return []  # "1 2" is two channels, and not the twelfth
    word = _normalised(text)
    exact = [strip for strip in strips if word in (_normalised(strip), _normalised(pair_of(strip)))]
    numbered = _NUMBERED.fullmatch(word)
    if exact or numbered is None:
        return exact

    kind = _OTHER_SPELLINGS.get(numbered["kind"], numbered["kind"])
    first = int(numbered["first"])
    last = int(numbered["last"] or first)
    found = []
    for number in range(first, last + 1):
        with_it = [strip for strip in strips if _has_number(strip, kind, number)]
        if not with_it:
            return []
        found += with_it
    return found


def _by_name(text: str, strips: Sequence[str], names: Mapping[str, str]) -> list[str]:
    name = text.strip().strip('"').casefold()
    found = [strip for strip in strips if name and names.get(strip, "").casefold() == name]
    if len({pair_of(strip) for strip in found}) > 1:
        raise UsageError(f'Several channels are called "{text.strip()}": {", ".join(found)}.')
    return found


def _has_number(strip: str, kind: str, number: int) -> bool:
    """Tell whether a strip has this kind and number. `ch 13/14` has both numbers."""
    own_kind, _, numbers = pair_of(strip).partition(" ")
    return own_kind == kind and str(number) in numbers.split("/")


def pair_of(strip: str) -> str:
    """Return a strip's name without its side: `st-in 1` for st-in 1L, `stereo` for stereo R."""
    return strip.rstrip("LR").rstrip()


def _normalised(text: str) -> str:
    return "".join(text.casefold().split())
