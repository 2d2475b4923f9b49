"""For the tests of a live mix."""

import shlex


def differing(one, other):
    return {at for at, pair in enumerate(zip(one, other, strict=True)) if pair[0] != pair[1]}


def undo_of(report):
    return shlex.split(report.split("To undo: sysvault ")[1].splitlines()[0])
