"""Small pieces of English that every layer's messages need."""

from collections.abc import Iterable


def count(number: int, noun: str) -> str:
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}s"


def consecutive(numbers: Iterable[int]) -> list[list[int]]:
    """The runs that can be written as ranges."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return runs


def label(slot: str | None, title: str | None) -> str:
    """A slot with its title, as in `scene:12 "Act 2"`."""
    words = []
    if slot:
        words.append(slot)
    if title:
        words.append(f'"{title}"')
    return " ".join(words)
