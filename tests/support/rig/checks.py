"""The promises that are checked after every operation, against what the unit truly holds.

Each check yields a sentence for each breach that it finds.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import sysvault

from support.rig.console import PATHS
from support.rig.operation import Operation
from support.rig.unit import MIX, Move, Place, State, Write, listed
from support.rig.venue import Venue

GATE = "sysvault.transfer.gate"

_WAS_SENT = ("verified", "unverified", "failed")

Breaches = Iterator[str]


def nothing_is_lost(operation: Operation, venue: Venue) -> Breaches:
    """Whatever sysvault overwrites or clears is in some snapshot, in whichever slot."""
    if not operation.intent.verifies:
        return
    its_own: State = {}  # what sysvault put there in this very operation is no loss
    for write in operation.writes:
        overwritten = {
            place: value
            for place, value in write.before.items()
            if value not in (None, its_own.get(place)) and not operation.lost_the_race(write, place)
        }
        for slot in sorted({place.slot for place in write.changed if place in overwritten}):
            content = {p.part: value for p, value in overwritten.items() if p.slot == slot}
            if not any(_has(saved, content) for saved in venue.saved_contents(operation.unit)):
                yield f"What {slot} held until {write.at} is in no snapshot."
                return
        its_own |= {place: write.after[place] for place in write.changed}


def _has(saved: State, content: dict) -> bool:
    return any(
        all(saved.get(Place(slot, part)) == value for part, value in content.items())
        for slot in {place.slot for place in saved}
    )


def results_are_true(operation: Operation, venue: Venue) -> Breaches:
    """What is called verified, unchanged or a success is so."""
    result, intent = operation.result, operation.intent
    if not isinstance(result, sysvault.Restore) or not operation.unit.can_be_read:
        return
    untrue = [
        place
        for place, value in _wanted(operation).items()
        if operation.after.get(place) != value and not operation.was_moved_unseen(place)
    ]
    for step in result.steps:
        wrong = [place for place in untrue if place.slot == step.slot]
        if wrong and step.result in ("verified", "unchanged"):
            yield f"{step.slot} is called {step.result}, but differs in {listed(wrong)}."
    for value in result.values:
        place = _place_of(value.change)
        if place in untrue and value.result in ("verified", "unchanged"):
            yield f"{place} is called {value.result}, but is {operation.after[place]}."
    if untrue and _claims_success(operation):
        yield f"It is called a success, but {listed(untrue)} is not as was asked."
    unasked = sorted(operation.changed - intent.asked)
    if unasked and _claims_success(operation):
        yield f"It is called a success, but it changed {listed(unasked)} unasked."


def _wanted(operation: Operation) -> State:
    """A recall or a store copies what the desk holds at that instant, which a hand may change."""
    intent = operation.intent
    if intent.copies is None:
        return intent.wanted
    moved = {place.part for place in operation.moved if place.slot in (intent.copies, MIX)}
    return {place: value for place, value in intent.wanted.items() if place.part not in moved}


def _claims_success(operation: Operation) -> bool:
    """A plan only means to succeed. Nor can a restore that reads nothing know of a mishap."""
    is_blind = operation.troubles and not operation.intent.verifies
    return operation.result.succeeded and not (operation.intent.only_reads or is_blind)


def every_change_is_named(operation: Operation, venue: Venue) -> Breaches:
    """The result speaks of each slot or value that sysvault changed, asked for or not."""
    result = operation.result
    if not isinstance(result, sysvault.Restore) or not operation.intent.verifies:
        return
    if operation.intent.by_values:
        changes = [value.change for value in result.values if value.result in _WAS_SENT]
        named = {_place_of(change) for change in [*changes, *result.also_changed]}
        unnamed = operation.changed - named
    else:
        sent = [step.slot for step in result.steps if step.result in _WAS_SENT]
        reasons = [step.reason or "" for step in result.steps]
        slots = _slots_in(" ".join([*sent, *reasons, *result.warnings, result.stopped or ""]))
        if any(step.action == "recall" and step.result in _WAS_SENT for step in result.steps):
            slots.add(MIX)
        unnamed = {place for place in operation.changed if place.slot not in slots}
    if unnamed:
        yield f"It changed {listed(sorted(unnamed))}, and does not say so."


def _place_of(change: sysvault.ParameterChange) -> Place:
    return Place(MIX, f"{change.group} {change.field}")


def _slots_in(text: str) -> set[str]:
    """The slots that a text names, one by one or as in `voice:1-32`."""
    slots = set(re.findall(r"[a-z-]+:\w+", text))
    for kind, first, last in re.findall(r"([a-z-]+):(\d+)-(\d+)", text):
        slots.update(f"{kind}:{number}" for number in range(int(first), int(last) + 1))
    return slots


def the_operator_wins(operation: Operation, venue: Venue) -> Breaches:
    """What sysvault has set, the unit has confirmed and the operator has moved is left alone."""
    settings: dict[Place, list[Write]] = defaultdict(list)
    for write in operation.writes:
        for place in write.changed:
            was_overruled = any(
                _was_confirmed_and_moved(operation, place, earlier, write)
                for earlier in settings[place]
            )
            if was_overruled and not operation.lost_the_race(write, place):
                yield f"{place} was set, confirmed and moved, and at {write.at} written again."
                return
            settings[place].append(write)


def _was_confirmed_and_moved(
    operation: Operation, place: Place, first: Write, again: Write
) -> bool:
    answers = [
        answer
        for answer in operation.heard
        if place in answer.state and first.at < answer.at and answer.heard_at <= again.sent_at
    ]
    # A dump that comes ahead of the question for a value only shows that the line is clear.
    questions = [answer.at for answer in answers if len(answer.state) == 1]
    return any(
        answer.at >= min(questions, default=0)
        and answer.state[place] == first.after[place]
        and operation.was_moved(place, answer.at, again.at)
        for answer in answers
    )


def every_change_has_an_undo(operation: Operation, venue: Venue) -> Breaches:
    """What the operator has put back already needs none."""
    intent = operation.intent
    has_a_result = intent.verifies and not intent.undoes
    standing = operation.changed - operation.taken_back
    if standing and has_a_result and not getattr(operation.result, "undo", None):
        yield f"It changed {listed(sorted(standing))}, but offers no undo."


def an_undo_takes_back_that_and_no_more(undo: Operation, venue: Venue) -> Breaches:
    """It puts back what the operation changed, and leaves all else as it is now."""
    done = undo.intent.undoes
    if done is None:
        return

    def with_their_slots(places: Iterable[Place]) -> set[Place]:
        """A slot goes back as a whole, but each value of a channel goes by itself."""
        if done.intent.by_values:
            return set(places)
        slots = {place.slot for place in places}
        return {place for place in undo.after if place.slot in slots}

    changed = with_their_slots(done.changed)
    changed_since = with_their_slots(p for p in done.after if undo.before[p] != done.after[p])
    in_reach = {place for answer in done.heard for place in answer.state}
    free = with_their_slots(done.moved & in_reach)
    either_way = (changed & changed_since) | with_their_slots(_never_read_back(done))

    kept, disturbed = [], []
    for place, value in undo.after.items():
        then, now = done.before.get(place), undo.before.get(place)
        if place in free or (place in either_way and value in (then, now)):
            continue
        if place in changed and value != then:
            kept.append(place)
        elif place not in changed and value != now:
            disturbed.append(place)
    if kept:
        yield f"The undo did not take back {listed(kept)}. It was to undo:\n{done.story()}"
    if disturbed:
        yield f"The undo also changed {listed(disturbed)}. It was to undo:\n{done.story()}"


def _never_read_back(operation: Operation) -> set[Place]:
    """What sysvault may believe that it changed, since the cable kept it from finding out."""
    writes = [sent for sent in operation.sent_writes if not sent.kind.endswith("select")]
    if not (operation.troubles and writes):
        return set()
    read, read_back = set(), set()
    for answer in operation.heard:
        (read_back if answer.asked_at > writes[-1].at else read).update(answer.state)
    if operation.intent.by_values:
        # An echo can pass for the answer to a question, so only a dump of the mix tells.
        last_dump = operation.last_answer(Place(MIX, "title"))
        is_known = last_dump and last_dump.asked_at > writes[-1].at
        return set() if is_known else operation.intent.asked
    return read - read_back


def nothing_gets_louder_on_the_way(operation: Operation, venue: Venue) -> Breaches:
    """After each message of a channel restore, no path is louder than it is at both ends."""
    intent = operation.intent
    if not intent.by_values:
        return
    start = operation.before
    end = operation.after if intent.undoes else start | intent.wanted
    by_hand = _changed_since_the_plan(operation)
    mix = dict(start)
    for event in operation.events:
        if isinstance(event, Move):
            by_hand.update(event.changed)
        elif isinstance(event, Write):
            mix |= event.after
            for path in PATHS:
                before, now, after = (path.gain(state) for state in (start, mix, end))
                if now > max(before, after) and by_hand.isdisjoint(path.places):
                    yield (
                        f"On its way from {before:+} dB to {after:+} dB, "
                        f"{path} is at {now:+} dB after {event.at}."
                    )
                    return


def _changed_since_the_plan(operation: Operation) -> set[Place]:
    planned_at = operation.intent.planned_at
    if planned_at is None or not operation.events:
        return set()
    meanwhile = operation.unit.log[planned_at : operation.events[0].at]
    return {p for event in meanwhile if isinstance(event, Move | Write) for p in event.changed}


def reading_changes_nothing(operation: Operation, venue: Venue) -> Breaches:
    if not operation.intent.only_reads:
        return
    for write in operation.writes:
        yield f"It was only to read, but it wrote to {write.target}."
    was_cut_off = any(
        trouble.harm == "unplugged" or (trouble.harm == "lost" and trouble.kind.endswith("select"))
        for trouble in operation.troubles
    )
    if operation.switches_after != operation.switches_before and not was_cut_off:
        yield f"It found {operation.switches_before}, and left {operation.switches_after}."


def a_complete_backup_is_true(operation: Operation, venue: Venue) -> Breaches:
    """It has every place that was asked for, as that was at some moment of the backup."""
    backup = operation.result
    if not isinstance(backup, sysvault.Backup) or not backup.snapshot.complete:
        return
    saved = venue.content_of(backup.snapshot)
    missing = sorted(operation.intent.asked - saved.keys())
    if missing:
        yield f"The backup is called complete, but lacks {listed(missing)}."
    moments = [operation.before, *(move.after for move in operation.moves)]
    untrue = [p for p in saved if not any((p, saved[p]) in held.items() for held in moments)]
    if untrue:
        yield f"The backup is called complete, but the unit never held its {listed(untrue)}."


def damage_stops_a_generic_restore(operation: Operation, venue: Venue) -> Breaches:
    if operation.intent.must_send_nothing and operation.sent_writes:
        yield f"The source has a damaged message, but {len(operation.sent_writes)} were sent."


def every_write_passes_the_gate(operation: Operation, venue: Venue) -> Breaches:
    for sent in operation.sent_writes:
        if not any(f"{module}.".startswith(f"{GATE}.") for module in sent.callers):
            yield f"The {sent.kind} at {sent.at} did not pass through {GATE}."
            return


CHECKS = (
    nothing_is_lost,
    results_are_true,
    every_change_is_named,
    the_operator_wins,
    every_change_has_an_undo,
    an_undo_takes_back_that_and_no_more,
    nothing_gets_louder_on_the_way,
    reading_changes_nothing,
    a_complete_backup_is_true,
    damage_stops_a_generic_restore,
    every_write_passes_the_gate,
)
