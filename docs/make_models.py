"""Writes models.md from what `sysvault models` knows. A test holds the page to it."""

from pathlib import Path

import sysvault

HEAD = """\
# Models

`docs/make_models.py` writes this page, and `sysvault models MODEL` prints the same with the
settings that the unit needs. **No MIDI hardware has been tried.** A real dump shows only what a
unit sends, so every request, and all that a unit does on receipt, is based on a manual or on other
programs. [Other gear](devices/generic.md) says how these models behave, and
[definitions](definitions.md) how to add yours.

| model | can | saved | limits | based on |
|---|---|---|---|---|
"""


def row(model: sysvault.Model) -> str:
    names = ", ".join(f"`{name}`" for name in (model.name, *model.aliases))
    can = "capture, send"
    if "backup" in model.can:
        can = "backup, restore"
    kinds = [f"`{kind.name}` {kind.saved}" for kind in model.kinds if kind.saved]
    saved = "; ".join(kinds).replace(" yes", "")
    return f"| {names} | {can} | {saved} | {model.limits} | {', '.join(model.rests_on)} |\n"


def page() -> str:
    built_in = [model for model in sysvault.models() if model.definition is None]
    return HEAD + "".join(map(row, built_in))


if __name__ == "__main__":
    Path(__file__).with_name("models.md").write_text(page(), encoding="utf-8", newline="\n")
