"""The words for a tag, a restore and a slot that `status`, the report and the page share."""

from datetime import timedelta
from typing import Literal, NamedTuple

from sysvault import times
from sysvault.profiles.controls import MIX
from sysvault.profiles.selection import abbreviate
from sysvault.report.comparison import Comparison, Development
from sysvault.times import format_time
from sysvault.vault.records import Observation, PastRestore, Snapshot
from sysvault.wording import Remark, count, first_few

_MOST_DEVELOPMENTS = 3
_MOST_RANGES = 6
_OLD = timedelta(days=2)
_READINGS = {
    "backup": "a backup",
    "capture": "a capture",
    "sweep": "a sweep of the watcher",
    "check": "a check",
    "merge": "a snapshot from another vault",
}
_WRITES = {"restore": "{} was restored", "recall": "{} was recalled", "store": "{} was stored"}

# Any other kind reads well enough as it is spelled.
_KINDS = {
    "eq": "EQ",
    "geq": "graphic EQ",
    "comp": "compressor",
    "in-patch": "input patch",
    "out-patch": "output patch",
    "pc-table": "program change table",
    "cc-table": "control change table",
}


class Statement(NamedTuple):
    """A short headline on the state of something, with the sentences that explain it."""

    is_good: bool
    headline: str
    details: list[str]


def slot_words(slot: str) -> str:
    """Name a slot as someone at the desk would: `Scene 12`, `Current input patch`, `Live mix`."""
    if slot == MIX:
        return "Live mix"
    kind, _, place = slot.partition(":")
    kind = _KINDS.get(kind, kind.replace("-", " "))
    words = f"current {kind}" if place == "current" else f"{kind} {place}".strip()
    return words[:1].upper() + words[1:]


def describe_restore(restore: PastRestore) -> Statement:
    """Put a past restore into words: its outcome, its time and its source."""
    details = [f"{format_time(restore.time)}, from {restore.source}"]
    if restore.outcome == "unfinished":
        details.append("It was interrupted, or is still running.")
    return Statement(restore.outcome == "verified", restore.outcome, details)


def describe_comparison(comparison: Comparison) -> Statement:
    """Put a comparison into words: the verdict, and the evidence for it."""
    is_good = comparison.standing in ("same", "same but spare")
    return Statement(is_good, _headline(comparison), _details(comparison, is_good))


def tone_of(comparison: Comparison) -> Literal["good", "differs", "unknown"]:
    """Choose the colour of a verdict. One that rests on old evidence is not shown as good."""
    if comparison.standing == "differs":
        return "differs"
    return "unknown" if comparison.standing == "not known" or _is_old(comparison) else "good"


def _is_old(comparison: Comparison) -> bool:
    """Tell whether the evidence is so old that a nightly backup must have been missed."""
    return comparison.as_of is not None and times.now() - comparison.as_of > _OLD


def _headline(comparison: Comparison) -> str:
    match comparison.standing:
        case "same":
            return f"the same{_extent(comparison)}"
        case "same but spare":
            return f"the same{_extent(comparison)}, but for what was stored in spare memories"
        case "differs":
            return _slots_differ(len(comparison.differing), still=_is_partly_restored(comparison))
        case "not known":
            return "not known"


def _extent(comparison: Comparison) -> str:
    """Say how many slots a tag covers, if not all, so that it does not seem to cover the device."""
    if comparison.covers_all:
        return ""
    return f" in the {count(comparison.matching + len(comparison.spare), 'slot')} that it covers"


def _is_partly_restored(comparison: Comparison) -> bool:
    """Tell whether the slots that differ are just those that a restore did not get to."""
    newly_differing = any(development.differing for development in comparison.developments)
    return bool(comparison.restored) and not newly_differing


def _slots_differ(number: int, *, still: bool) -> str:
    slots = count(number, "slot")
    verb = "differs" if number == 1 else "differ"
    return f"{slots} still {verb}" if still else f"{slots} {verb}"


def _details(comparison: Comparison, is_good: bool) -> list[str]:
    if comparison.problem:
        return [comparison.problem]
    lines = list(comparison.alarms)
    if is_good and comparison.is_known_good and comparison.covers_all:
        lines.append("It was as it should be." if _is_old(comparison) else "As it should be.")
    if comparison.as_of:
        as_of = comparison.as_of
        lines.append(Remark(f"As of {format_time(as_of)}.", "as-of", {"time": as_of}))
    if comparison.spare:
        text = f"Stored in spare memories: {_listed(comparison.spare)}"
        lines.append(Remark(text, "spare"))
    if is_good and comparison.restored:
        lines.append(f"{count(len(comparison.restored), 'slot')} restored since the backup.")
    if comparison.unknown:
        lines.append(f"{count(len(comparison.unknown), 'slot')} may differ.")
    if comparison.backup:
        text = (
            f"Based on the complete backup of {_named(comparison.backup)}, "
            "and on every reading and write since."
        )
        lines.append(Remark(text, "basis"))

    left_out = len(comparison.developments) - _MOST_DEVELOPMENTS
    if left_out > 0:
        text = f"Not listed: {count(left_out, 'earlier finding')} since then."
        lines.append(Remark(text, "basis"))
    for development in comparison.developments[-_MOST_DEVELOPMENTS:]:
        lines.append(Remark(_development(development), "development", {"development": development}))

    slots = comparison.not_compared
    if slots:
        text = (
            f"{count(len(slots), 'slot')} not compared (unreadable on one side, "
            f"or not in the backup): {_listed(slots)}"
        )
        lines.append(Remark(text, "not-compared", {"slots": slots}))
    if not comparison.tagged.complete:
        lines.append(
            f"The tagged snapshot {comparison.tagged.id} is incomplete: "
            "what it lacks was not compared."
        )
    return lines


def _development(development: Development) -> str:
    effects = []
    if development.restored:
        effects.append(f"{count(len(development.restored), 'slot')} put right")
    if development.differing:
        effects.append(f"{count(len(development.differing), 'slot')} different")
    if development.unknown:
        effects.append(f"{count(len(development.unknown), 'slot')} unknown")
    effect = ", ".join(effects)

    witness = development.witness
    assert not isinstance(witness, PastRestore), "only `since` has those"
    if isinstance(witness, Observation) and witness.is_write:
        done = f"{_WRITES[witness.kind].format(witness.detail)} on {format_time(witness.time)}"
        return f"Then {done} ({witness.outcome}): {effect}."
    if isinstance(witness, Observation):
        what = f"{_READINGS.get(witness.kind, 'a reading')} on {format_time(witness.time)}"
        if witness.outcome == "complete":
            return f"Then came {what}: {effect}."
        return f"Then {what} did not finish: {effect}. {witness.detail or ''}".strip()
    if witness.source == "watch":
        return f"Then the watcher saw a change on {_named(witness)}: {effect}."
    if witness.source == "capture":
        return f"Then came the capture of {_named(witness)}: {effect}."
    # A backup that was both complete and whole would be the one compared with.
    kind = "partial" if witness.complete else "incomplete"
    return f"Then came the {kind} backup of {_named(witness)}: {effect}."


def _named(backup: Snapshot) -> str:
    return f"{format_time(backup.time)} (snapshot {backup.id})"


def _listed(slots: tuple[str, ...]) -> str:
    return " ".join(first_few(abbreviate(slots).split(), _MOST_RANGES))
