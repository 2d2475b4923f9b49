"""Yamaha's own parameter list, and the real scenes that it is checked against."""

import csv
from functools import cache

from support import SAMPLES, items, sample

DUMPS = ("panel-dump", "panel-dump-earlier-1", "panel-dump-earlier-2", "studio-manager-replies")


@cache
def listed():
    """The edit buffer's rows, by element and parameter."""
    sample("INDEX.tsv")  # skips or fails, as for any real file
    with (SAMPLES.parent / "manuals" / "01v96i-parameter-list.tsv").open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        rows = [row for row in rows if (row["model_byte"], row["type_byte"]) == ("7F", "01")]
    return {bytes.fromhex(row["element_byte"] + row["parameter_byte"]): row for row in rows}


@cache
def real_scenes():
    found = {}
    for name in DUMPS:
        for item in items(sample(f"01v96/{name}.syx").read_bytes()):
            if item.slot.startswith("scene:") and item.slot != "scene:undo":
                found[item.data] = item
    return list(found.values())
