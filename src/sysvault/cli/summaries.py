"""The progress and the closing summary of the commands that read many files."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sysvault.cli.output import Fragment, heading, paragraph, table
from sysvault.wording import count, first_few

if TYPE_CHECKING:
    from sysvault import Progress
    from sysvault.cli.progress import Bar

_MOST_NAMED = 5


class FileProgress:
    """A progress callback that moves the bar, and collects the files that are skipped."""

    def __init__(self, bar: "Bar") -> None:
        self.skipped: list[str] = []
        self._bar = bar

    def __call__(self, progress: "Progress") -> None:
        if progress.action == "ignored":
            self.skipped.append(progress.slot)
        elif progress.total and progress.total > 1:
            self._bar(progress._replace(slot=progress.slot[-26:]))


class OutcomeTable:
    """A table that counts files by their model and their outcome."""

    def __init__(self, outcomes: Sequence[str]) -> None:
        self._outcomes = outcomes
        self._counts: dict[str, Counter[str]] = {}

    def add(self, models: Sequence[str], outcome: str) -> None:
        name = " and ".join(sorted(set(models))) or "(none)"
        self._counts.setdefault(name, Counter())[outcome] += 1

    @property
    def by_model(self) -> dict[str, Counter[str]]:
        return dict(sorted(self._counts.items(), key=lambda pair: -pair[1].total()))

    def print(self) -> None:
        seen = [name for name in self._outcomes if any(c[name] for c in self._counts.values())]
        rows: list[Sequence[Fragment]] = [heading("model", *seen)]
        for model, counts in self.by_model.items():
            rows.append([model, *(f"{counts[name]:,}".rjust(len(name)) for name in seen)])
        table(rows, indent=2)


def print_skipped(paths: list[str], *, in_full: bool = False) -> None:
    """Print the links and files that were skipped: the first few files, unless `in_full`."""
    links = [path for path in paths if os.path.isdir(path)]  # noqa: PTH112
    files = [path for path in paths if not os.path.isdir(path)]  # noqa: PTH112
    if links:
        paragraph([], f"Skipped links (their folders are read already): {', '.join(links)}")
    if not files:
        return
    names = files if in_full else first_few(files, _MOST_NAMED, "and more, which --json lists")
    paragraph([], f"Skipped {count(len(files), 'file')} (not SysEx dumps): {', '.join(names)}")
