"""How long the quick commands take, against a Typer program that does nothing."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from measuring import SYSVAULT, Figure, cost, in_turn

BANK = str(Path(__file__).parents[1] / "fixtures" / "tg77.syx")
OTHER_GEAR = str(Path(__file__).parents[1] / "fixtures" / "generic.syx")
PEER = "import typer\n\ndef main(name: str):\n    print(name)\n\ntyper.run(main)\n"


def measure() -> Iterator[Figure]:
    Path("peer.py").write_text(PEER)
    for what, ours, theirs in (
        ("--help", ["--help"], ["--help"]),
        ("audit of one bank", ["audit", BANK], ["x"]),
        ("audit of other gear, with all definitions", ["audit", OTHER_GEAR], ["x"]),
    ):
        own, peer = in_turn(
            partial(cost, [*SYSVAULT, *ours]),
            partial(cost, [sys.executable, "peer.py", *theirs]),
            rounds=21,
        )
        ratio = own.seconds / peer.seconds
        measured = f"{own.seconds:.3f} s, {ratio:.2f} times the peer's {peer.seconds:.3f} s"
        yield Figure(what, measured, "1.3 times", ratio <= 1.3)
