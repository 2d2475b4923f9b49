"""Accepts a command line in the ways that people write it, before Typer parses it."""

import re
from collections.abc import Collection, Sequence

from sysvault.errors import UsageError

_TAKE_SLOTS = ("--only", "--exclude", "--protect")
_TAKE_LISTS = (*_TAKE_SLOTS, "--part")


def split_off_vault(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the --vault option and the other arguments.

    The option belongs to sysvault itself and not to a command, but may be written anywhere.
    """
    vault: list[str] = []
    rest: list[str] = []
    remaining = iter(arguments)
    for argument in remaining:
        if argument == "--":
            rest += [argument, *remaining]
        elif argument == "--vault":
            path = next(remaining, None)
            if path is None:
                rest.append(argument)  # for Typer to refuse
            else:
                vault += [argument, path]
        elif argument.startswith("--vault="):
            vault.append(argument)
        else:
            rest.append(argument)
    return vault, rest


def join_slots(arguments: Sequence[str]) -> list[str]:
    """Join the words of a list of slots or parts into one value of their option.

    So `--exclude setup scene:current` excludes both. Typer alone would restore only the second.
    """
    joined: list[str] = []
    for argument in arguments:
        option, equals, value = argument.partition("=")
        if equals and option in _TAKE_LISTS:
            joined += [option, value]
        elif len(joined) > 1 and _continues_value(joined[-2], argument):
            joined[-1] += f" {argument}"
        else:
            joined.append(argument)
    return joined


def _continues_value(option: str, word: str) -> bool:
    """Tell whether a word that follows an option's value belongs to that value."""
    if option == "--part":
        from sysvault.profiles.controls import PARTS

        return word in PARTS
    return option in _TAKE_SLOTS and _is_slot(word)


def _is_slot(word: str) -> bool:
    """Tell whether a word starts with a kind of slot, as every list of slots does."""
    from sysvault.profiles.registry import PROFILES, all_profiles
    from sysvault.profiles.selection import kinds_of

    kind = re.split(r"[:,\s]", word.lower())[0]
    if any(kind in kinds_of(profile) for profile in PROFILES.values()):
        return True  # without reading any definition
    return any(kind in kinds_of(profile) for profile in all_profiles().values())


def expand_wildcards(arguments: Sequence[str], take_a_value: Collection[str]) -> list[str]:
    """Expand patterns such as *.syx, which Windows shells leave to the program.

    The value of an option in `take_a_value`, such as a note, is not a file and is left alone.
    """
    from glob import glob

    expanded = []
    previous = ""
    for word in arguments:
        matches = []
        if "*" in word and previous not in take_a_value:
            matches = sorted(glob(word))  # noqa: PTH207  (Path.glob takes no absolute pattern)
        expanded += matches or [word]
        previous = word
    return expanded


def refuse_stray_urls(words: Sequence[str]) -> None:
    """Raise UsageError for a URL that `notify` does not take. Typer would repeat its password."""
    urls = [word for word in words if "://" in word]
    takes_one = words[1:2] in (["add"], ["remove"])
    others = [word for word in words[2:] if word not in urls and word not in ("--ping", "--json")]
    if urls and (len(urls) > 1 or others or not takes_one or urls[0].startswith("-")):
        raise UsageError("Give one URL at a time, as: sysvault notify add 'URL' [--ping]")
