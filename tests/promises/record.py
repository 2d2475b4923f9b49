"""Records what a release promises, for every later one to be held to.

    python tests/promises/record.py 0.2.0    writes release-0.2.0.txt, and notes its checksum
    python tests/promises/record.py          prints today's facts

The new file has every line of the earlier ones. It is not written if a promise is broken.
"""

import os
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import command_facts
import format_facts
import ledger
import library_facts


def todays_facts():
    with TemporaryDirectory() as scratch, chdir(scratch):
        os.environ["SYSVAULT_VAULT"] = str(Path(scratch, "vault.db"))
        os.environ["XDG_CACHE_HOME"] = str(Path(scratch, "cache"))
        shutil.copytree(ledger.FOLDER / "dumps", "dumps")
        return {*library_facts.facts(), *command_facts.facts(), *format_facts.facts()}


def as_text(facts):
    return "".join(f"{fact}\n" for fact in sorted(facts))


def record(version):
    path = ledger.FOLDER / f"release-{version}.txt"
    if path.exists():
        sys.exit(f"{path.name} is released, and is never written again.")

    released = set()
    for earlier in ledger.release_files():
        released |= ledger.read(earlier)
    today = todays_facts()
    problems = ledger.broken_promises(released, today)
    if problems:
        sys.exit("\n".join(["Nothing was recorded. Keep these promises first:", *problems]))

    path.write_text(as_text(released | today), encoding="utf-8", newline="\n")
    with ledger.CHECKSUMS.open("a", encoding="utf-8", newline="\n") as checksums:
        checksums.write(ledger.checksum_line(path) + "\n")
    print(f"Wrote {path.name}, with {len(today - released):,} new facts.")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.stdout.buffer.write(as_text(todays_facts()).encode())
    elif len(sys.argv) == 2 and sys.argv[1][:1].isdigit():
        record(sys.argv[1])
    else:
        sys.exit(__doc__)
