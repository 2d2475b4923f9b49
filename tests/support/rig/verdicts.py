"""The verdict as each client gives it, and the promises about it.

A promise yields a sentence for each breach.
"""

import io
import json
import re
from collections.abc import Iterator
from contextlib import redirect_stdout
from datetime import datetime
from html import unescape
from typing import NamedTuple

import pytest

import sysvault
from sysvault import Comparison, times
from sysvault.cli.main import run

from support.rig.booth import Booth
from support.rig.console import without_play
from support.rig.history import ConsoleWithHistory, differing_slots, part_of
from support.rig.unit import State

# The headline for each standing, from the worst to the best.
HEADLINES = {
    "differs": r"\d+ slots? (still )?differs?",
    "not known": "not known",
    "same but spare": "the same, but for what was stored in spare memories",
    "same": "the same",
}


class Backup(NamedTuple):
    """A complete backup, with the settings that the console truly had and the span of that."""

    id: int
    settings: State
    span: int


def verdict_of(booth: Booth) -> Comparison:
    (status,) = sysvault.status(booth.vault)
    return status.known_good


def true_standing(settings: State, good: State) -> str:
    slots = differing_slots(settings, good)
    if any(any(part_of(good, slot).values()) for slot in slots):
        return "differs"
    return "same but spare" if slots else "same"


# The clients


def speed_up_the_clients(patch: pytest.MonkeyPatch) -> None:
    """Leave out the report's recall sheets, which take most of its time."""
    patch.setattr("sysvault.report.page._sheet_sets", lambda *_: [])


def all_clients_agree(booth: Booth, verdict: Comparison) -> Iterator[str]:
    (device,) = json.loads(_status_command(booth, "--json"))["devices"]
    (printed,) = device["comparisons"]
    if (printed["standing"], printed["differing"]) != (verdict.standing, list(verdict.differing)):
        yield f"the library says {verdict.standing!r}, and the JSON has {printed}"
    if datetime.fromisoformat(printed["as_of"]) != verdict.as_of.replace(microsecond=0):
        yield f"the library's verdict is as of {verdict.as_of}, the JSON's {printed['as_of']}"
    if (device["differences"]["known-good"] == 0) != (verdict.standing == "same"):
        yield f"the library says {verdict.standing!r}, and the JSON counts {device['differences']}"

    report = booth.folder / "report.html"
    sysvault.write_report(booth.vault, report, force=True)
    page = booth.visitor.get("/").response.text
    said = {
        "status": _words(_status_command(booth), r"@known-good +(.*?)\n"),
        "the page": _words_on(page),
        "the report": _words(report.read_text(encoding="utf-8"), r'class="standing.*?: (.*?)</h3>'),
    }
    headline, as_of = said["status"]
    is_the_librarys = re.fullmatch(HEADLINES[verdict.standing], headline)
    if (
        len({*said.values()}) > 1
        or not is_the_librarys
        or as_of != times.format_time(verdict.as_of)
    ):
        yield f"the library says {verdict.standing!r} as of {verdict.as_of}, and the others {said}"


def _status_command(booth: Booth, *options: str) -> str:
    with redirect_stdout(io.StringIO()) as printed:
        run(["status", "--vault", str(booth.vault.path), *options])
    return printed.getvalue()


def _words_on(page: str) -> tuple[str, str]:
    """The page gives a time with its day of the week."""
    headline, time = _words(page, '<span class="words">(.*?)<')
    as_of = datetime.strptime(time, "%a %d %b %Y, %H:%M").astimezone()
    return headline, times.format_time(as_of)


def _words(text: str, headline: str) -> tuple[str, str]:
    """The headline, and the time that is stated after it."""
    found = re.search(rf"{headline}.*?As of (.*?)\.", unescape(text), re.DOTALL)
    assert found, f"there is no verdict with a time in: {text}"
    return found[1], found[2]


# The truth


def the_same_is_true(desk: ConsoleWithHistory, good: Backup, verdict: Comparison) -> Iterator[str]:
    """Each slot held known-good at the stated time or later, and has not since been seen otherwise.

    It may be later because a verdict is as old as its oldest evidence: a scene that has just been
    put back does not make the reading of the other slots any younger.
    """
    if not verdict.standing.startswith("same"):
        return
    claim = f"it says {verdict.standing!r} as of {verdict.as_of}"
    last_seen_otherwise = {
        slot: seen.span
        for seen in desk.sightings()
        for slot in differing_slots(seen.settings, good.settings)
    }
    for slot in desk.in_use:
        wanted = part_of(good.settings, slot)
        if verdict.standing == "same but spare" and not any(wanted.values()):
            continue
        right = [
            index
            for index, span in enumerate(desk.spans)
            if wanted.items() <= span.settings.items()
            and (span.until is None or span.until >= verdict.as_of)
        ]
        if not right:
            yield f"{claim}, but {slot} differed then and has ever since"
        elif right[-1] <= last_seen_otherwise.get(slot, -1):
            yield f"{claim}, but sysvault has since seen that {slot} differs"


def a_difference_is_real(
    desk: ConsoleWithHistory, good: Backup, verdict: Comparison
) -> Iterator[str]:
    for slot in verdict.differing:
        wanted = part_of(good.settings, slot).items()
        if all(wanted <= span.settings.items() for span in desk.spans[good.span :]):
            yield f"it says that {slot} differs, which has never left the known-good settings"


def a_whole_reading_settles_it(booth: Booth, good: Backup, verdict: Comparison) -> Iterator[str]:
    """Without this, a verdict that was always "not known" would keep every promise."""
    settings = booth.desk.settings
    truth = true_standing(settings, good.settings), differing_slots(settings, good.settings)
    if (verdict.standing, set(verdict.differing)) != truth:
        yield (
            f"the console has just been read, and the truth is {truth}, "
            f"but it says {verdict.standing!r} with {verdict.differing}"
        )


# The vault


def newest_backup_in(history: list[sysvault.Snapshot]) -> int:
    """The id of the complete backup that was made last. Ids are given out in order."""
    return max(s.id for s in history if s.source == "backup" and s.complete and not s.partial)


def it_goes_by_the_newest_backup(
    history: list[sysvault.Snapshot], verdict: Comparison
) -> Iterator[str]:
    if verdict.backup.id != (newest := newest_backup_in(history)):
        yield f"it goes by backup {verdict.backup.id}, though backup {newest} was made later"


def copies_in(booth: Booth, snapshot: sysvault.Snapshot) -> set[tuple]:
    """What a snapshot has of each filled slot in use, as the console would read those bytes."""
    desk = booth.desk
    items = sysvault.show(booth.vault, snapshot.id).items
    return {copy_of(desk.decode(i.slot, i.data)) for i in items if i.slot in desk.in_use}


def copy_of(content: State) -> tuple:
    """One slot's name and then its settings, in a form that can go into a set."""
    return next(iter(content)).slot, *without_play(content).values()


def forgetting_improves_nothing(before: Comparison, after: Comparison) -> Iterator[str]:
    ranks = list(HEADLINES)
    is_better = ranks.index(after.standing) > ranks.index(before.standing)
    if is_better or after.differences < before.differences or after.as_of > before.as_of:
        yield (
            f"forget turned {before.standing!r} ({before.differences} as of {before.as_of}) "
            f"into {after.standing!r} ({after.differences} as of {after.as_of})"
        )
