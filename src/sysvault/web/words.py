"""Puts what the library says into words that a volunteer knows.

A `Remark` whose code is in `_SENTENCES` is worded from its facts. Any other text goes through
`_plain`, the last resort.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any

from sysvault import (
    Code,
    Development,
    Finding,
    Observation,
    ParameterChange,
    PastWrite,
    Remark,
    Snapshot,
)
from sysvault.report.templating import environment

_SHARED: dict[str, Callable[..., str]] = environment().filters
_slot_words, _when, _counted = _SHARED["slot_words"], _SHARED["when"], _SHARED["counted"]

_MOST_RANGES = 12

# Slots, snapshots and values


def slot_name(slot: str) -> str:
    """Name a slot or a range within a sentence: `scene 12`, `EQ 41 to 45`, `the live mix`."""
    words = re.sub(r"(?<=\d)-(?=[A-Z]?\d)", " to ", _slot_words(slot))
    if not words[:2].isupper():
        words = words[:1].lower() + words[1:]
    return f"the {words}" if slot.endswith(":current") or ":" not in slot else words


def slot_names(slots: Iterable[str]) -> str:
    """Name several slots within a sentence, as ranges."""
    return _listed([slot_name(run) for run in _SHARED["ranges"](slots).split()])


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _few_slots(slots: Sequence[str]) -> str:
    """Name the slots or, if that would take a paragraph, count them."""
    is_long = len(_SHARED["ranges"](slots).split()) > _MOST_RANGES
    return _counted(len(slots), "thing") if is_long else slot_names(slots)


_SOURCES = {
    "backup": "the backup of",
    "capture": "the capture of",
    "import": "the import of",
    "safety": "what was saved on",
    "watch": "what was stored on",
}


def snapshot_name(snapshot: Snapshot) -> str:
    """Name a snapshot within a sentence: `known-good`, `the backup of Sun 6 Dec 2026, 09:30`."""
    if "known-good" in map(str.casefold, snapshot.tags):
        return "known-good"
    dated = f"{_SOURCES[snapshot.source]} {_when(snapshot.time)}"
    return ", ".join(snapshot.tags) or snapshot.file_name or dated


# The 01V96 keeps this beside each fader. No key or knob on the desk sets it.
_GROUP_LEVEL = "group level"
_FIELDS = {_GROUP_LEVEL: "level remembered for fader groups", "on": "ON key"}


def field_name(field: str) -> str:
    """Name one value of a channel or a patch."""
    if re.fullmatch(r"bytes? [\d-]+", field):
        return f"unnamed setting ({field})"
    return _FIELDS.get(field, field)


def value_words(value: str | None) -> str:
    """Write one side of a changed value as the desk shows it."""
    return (value or "none").replace("-inf", "\N{MINUS SIGN}∞")


def is_on_the_panel(value: ParameterChange) -> bool:
    """Tell whether someone could be asked to set this value by hand."""
    return value.field != _GROUP_LEVEL and not value.field.startswith("unused")


def is_a_stored_scene(slot: str) -> bool:
    return bool(re.fullmatch(r"scene:\d+", slot))


def write_name(write: PastWrite) -> str:
    """Say what a past write was: `Put back known-good, 3 things`, `Recalled scene 12`."""
    kind, detail, source = write.observation.kind, write.observation.detail or "", write.source
    if kind == "recall":
        return f"Recalled {slot_name(detail)}"
    if kind == "store":
        return f"Stored the live mix in {slot_name(detail)}"
    what = _listed(write.channels) or (write.slots and _counted(len(write.slots), "thing"))
    if source and write.is_an_undo:
        done = f"Undid the change of {_when(source.time)}"
    elif source:
        done = f"Put back {snapshot_name(source)}"
    elif re.search(r"\bsnapshot \d+$", detail):
        done = "Put back a backup that is no longer kept"
    else:
        done = "Put back " + re.split(r"[/\\]", detail)[-1]
    return f"{done}, {what}" if what else done


# Warnings, reasons and errors


def _development(development: Development) -> str:
    """Tell of a reading that was cut short. The history and the list of differences do the rest."""
    witness = development.witness
    if not development.unknown:
        return ""
    if isinstance(witness, Observation) and witness.kind == "merge":
        return f"Another computer's backups show that it may have changed on {_when(witness.time)}."
    is_a_write = isinstance(witness, Observation) and witness.is_write
    when = _when(witness.time)
    if is_a_write:
        return f"The change on {when} did not finish."
    if isinstance(witness, Observation) and witness.outcome == "failed":
        return f"It did not answer on {when}. Is it on?"
    return f"On {when}, {_few_slots(development.unknown)} could not be read."


def _renamed(channel: str, then: str, now: str | None, places: list[str]) -> str:
    today = f"is called “{now}”" if now else "has no name"
    moved = f" “{then}” is on {places[0]} now." if places else ""
    return (
        f"{channel} was called “{then}”, but {today} now. Something else may be plugged into it."
        f"{moved} It is still {channel} that will change."
    )


def _incomplete_source(source: str, last_complete: datetime | None) -> str:
    other = f" The last complete backup is of {_when(last_complete)}." if last_complete else ""
    return f"Some of {source} was missing when it was saved.{other}"


# A text is filled in with the facts, and a function is called with them. A step's reason follows a
# colon, and so is no whole sentence. What the page shows in another way is empty.
_SENTENCES: dict[str, str | Callable[..., str]] = {
    "as-of": lambda time: f"As of {_when(time)}. That was {_SHARED['ago'](time)}.",
    "basis": "",
    "cannot-empty": "sysvault cannot empty {slots}. Do that on the device itself.",
    "cut-off": "The device stopped answering. Is it on, and is its cable plugged in?",
    "development": _development,
    "heard-at-once": lambda what: capital(f"{what} will change at once."),
    "incomplete-source": _incomplete_source,
    "left-out": "Left out, because the copy in {source} is damaged or missing: {slots}.",
    "may-cut-the-link": lambda device, settings: (
        f"This also changes the MIDI settings of {device}, so sysvault may no longer reach it "
        f"afterwards: {_listed(settings)}."
    ),
    "needs-edit-mode": "it could not be saved first. Put the device in Edit mode, and try again",
    "not-compared": "Not compared, because no sound copy was read: {slots}.",
    "not-read-back": "{device} cannot be read. What it has now is not saved, and there is no undo.",
    "out-of-reach": "",
    "port-held": "Another program, {program}, is using this device. Close it, and try again.",
    "port-in-use": "sysvault is busy with this device. Wait a minute, and try again.",
    "renamed": _renamed,
    "rx-is-off": (
        "the desk is not set to take single changes. On the desk, turn Parameter Change Rx on, "
        "under MIDI > Setup"
    ),
    "setup-adapted": "The setup of {device} is put back last, but with {values}, so that sysvault "
    "can still reach it.",
    "setup-keeps-the-link": "The setup of {device} is put back too, after everything else.",
    "spare": "",
    "two-units": "Two devices answer as {device}.",
    "undoes-more": "Later changes to {slots} are taken back too.",
    "unanswered": "{device} did not send {slots}. Check its cable, and try again. If that keeps "
    "happening, the MIDI interface may be losing long messages.",
    "unsteady": "{device} sent something different each time for {slots}. Is someone working on "
    "it? If not, check its cable.",
}


def said(text: str) -> str:
    """Word one of the library's texts for the page. The result may be empty."""
    if not (isinstance(text, Remark) and text.code in _SENTENCES):
        return _plain(text)
    sentence = _SENTENCES[text.code]
    if callable(sentence):
        return sentence(**text.facts)
    return sentence.format_map(text.facts | {"slots": _few_slots(text.facts.get("slots", ()))})


_QUOTED = re.compile(r'"([^"]*)"')
_CLAUSE_END = re.compile(r"(?<=[.?!;])\s+|\n")
_FOR_THE_COMMAND_LINE = re.compile(
    r"""
    (?<![\w-]) --[a-z]                    # a flag
    | \b name \s them \b                 # as arguments
    | : \s sysvault \s (?!knows|cannot)   # a command to copy
    | \b (?:[Rr]un|use) \s (?:sysvault|audit|check|repair|a \s tcp) \b
    """,
    re.VERBOSE,
)
_SLOT = re.compile(r"(?<![\w/.-])(?:(?!sim:|jack:)[a-z][a-z0-9-]*:[A-Za-z0-9][\w-]*|[pc]c-table\b)")
_OTHER_WORDS = {
    "run the restore again": "try again",
    "the restore": "putting back",
    "The restore": "Putting back",
    "a restore": "putting back",
    "restored": "put back",
    "restores": "puts back",
    "restore": "put back",
    "Restore": "Put back",
    "safety snapshot": "copy",
    "edit buffer": "current sound",
    "the console": "the desk",
    "slots": "memories",
    "slot": "memory",
}
_WORD = re.compile(rf"(?<![/\\-])\b(?:{'|'.join(_OTHER_WORDS)})\b(?![/\\-]|\.\w)")


def _plain(text: str) -> str:
    """Turn slots into words, and drop the advice on flags and commands. Titles stay as they are."""
    titles = _QUOTED.findall(text)
    numbers = iter(range(len(titles)))
    masked = _QUOTED.sub(lambda _: f'"{next(numbers)}"', text)

    clauses = _CLAUSE_END.split(masked)
    kept = " ".join(clause for clause in clauses if not _FOR_THE_COMMAND_LINE.search(clause))
    if text and not kept:  # a warning must not vanish
        return "The rest needs someone who knows the command line."
    if kept.endswith(";"):
        kept = kept[:-1] + ("." if text.endswith(".") else "")

    kept = re.sub(r"(?<=\d) slot(?=s?\b)", " thing", _with_slot_names(kept))
    kept = _WORD.sub(lambda word: _OTHER_WORDS[word[0]], kept).replace(" -> ", " to ")
    if _SLOT.match(masked) and text.endswith("."):
        kept = capital(kept)
    titles = [slot_name(title) if _SLOT.fullmatch(title) else title for title in titles]
    return _QUOTED.sub(lambda number: f"“{titles[int(number[1])]}”", kept)


def _with_slot_names(text: str) -> str:
    text = re.sub(r"(?<=\w) (?=[a-z-]+:\w)", _comma_between_slots, text)
    return _SLOT.sub(lambda slot: slot_name(slot[0]), text)


def _comma_between_slots(space: re.Match[str]) -> str:
    word_before = space.string[: space.start()].rpartition(" ")[2]
    return ", " if _SLOT.fullmatch(word_before) else " "


def capital(text: str) -> str:
    """Begin with a capital, and leave the other letters as they are."""
    return text[:1].upper() + text[1:]


# Findings

_VERB = re.compile(r"(?:is|was|has|holds|does|cannot|declares|starts|begins|ends|lacks|comes)\b")
_NAMES_ONE_MESSAGE = {Code.NOT_A_DUMP, Code.UNCHECKED}
_NAMES_WHAT_WAS_FOUND = {
    *_NAMES_ONE_MESSAGE,
    Code.PADDING,
    Code.WRAPPER,
    Code.REAL_TIME,
    Code.CHANNEL_MESSAGES,
    Code.STRAY_F0,
}


def finding_sentence(finding: Finding) -> str:
    """Make a sentence of a finding. Its message may lack a subject, or a verb, or neither."""
    message = _with_slot_names(finding.message)
    subject = _slot_words(finding.slot) if finding.slot else ""
    if subject and finding.title:
        subject += f" “{finding.title}”"
    if _VERB.match(message):
        return f"{subject or 'It'} {message}"
    if finding.code is Code.MANIFEST:  # it may begin with a file's name
        return finding.message
    if finding.code in _NAMES_WHAT_WAS_FOUND and " has " not in message:
        lacks_an_article = finding.code in _NAMES_ONE_MESSAGE and not message.startswith("the ")
        article = "an " if message[0] in "AEIO" else "a "
        message = f"it holds {article if lacks_an_article else ''}{message}"
    return capital(f"{subject}: {message}".removeprefix(": "))


TESTS: dict[str, Callable[..., bool]] = {
    "on_the_panel": is_on_the_panel,
    "a_stored_scene": is_a_stored_scene,
}
FILTERS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (
        capital,
        field_name,
        finding_sentence,
        said,
        slot_name,
        slot_names,
        snapshot_name,
        value_words,
        write_name,
    )
}
