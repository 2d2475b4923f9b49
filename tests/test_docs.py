"""The manual is held to the code."""

import ast
import plistlib
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import sysvault
from sysvault.cli.arguments import join_slots
from sysvault.cli.main import build_app
from sysvault.profiles.registry import PROFILES
from sysvault.sysex.findings import Code

from support import FIXTURES, MODELS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
APP = typer.main.get_command(build_app())


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", text(name), re.DOTALL)


def commands(group=APP, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, command


def long_options(command):
    return {
        name for parameter in command.params for name in parameter.opts if name.startswith("--")
    }


@pytest.mark.parametrize("name", dict(commands()))
def test_every_command_and_option_is_in_the_manual(name):
    section = re.search(
        rf"^### {name}\n(.*?)(?=^#|\Z)", text("docs/commands.md"), re.DOTALL | re.MULTILINE
    )[1]
    options = long_options(dict(commands())[name])
    assert options - {"--json"} <= set(re.findall(r"--[a-z-]+", section))
    assert ("--json" in options) == ("JSON:" in section)


def json_objects():
    """The keys of each dict that a result's `json_form`, or a command's `emit`, spells out."""
    for path in sorted((ROOT / "src").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_a_form = isinstance(node, ast.FunctionDef) and node.name in ("json_form", "_form_of")
            if is_a_form or (isinstance(node, ast.Call) and ast.unparse(node.func) == "emit"):
                for found in ast.walk(node):
                    if isinstance(found, ast.Dict):
                        yield (
                            path.name,
                            {k.value for k in found.keys if isinstance(k, ast.Constant)},
                        )


def lacking_from_the_manual(objects):
    """An object's keys must all stand in one section, or in one row of the table of shapes."""
    manual = text("docs/commands.md") + text("docs/library.md")
    passages = re.split(r"^(?=#|\| \*)", manual, flags=re.MULTILINE)
    named = [set(re.findall(r"\w+", " ".join(re.findall("`(.+?)`", p, re.S)))) for p in passages]
    missing = [(name, min((keys - found for found in named), key=len)) for name, keys in objects]
    return [(name, keys) for name, keys in missing if keys]


def test_every_json_key_is_in_the_manual():
    objects = list(json_objects())
    assert len(objects) > 60
    assert lacking_from_the_manual(objects) == []


def test_a_key_counts_only_beside_the_others_of_its_object():
    finding = {"code", "severity", "offset", "message"}
    assert lacking_from_the_manual([("finding", finding)]) == []
    assert lacking_from_the_manual([("finding", {*finding, "tags"})]) == [("finding", {"tags"})]


def test_every_finding_model_and_public_name_is_in_the_manual():
    assert set(re.findall(r"^\| `(.+?)`", text("docs/findings.md"), re.MULTILINE)) == set(Code)
    assert long_options(APP) <= set(re.findall(r"--[a-z-]+", text("docs/commands.md")))
    for name in dir(sysvault):
        assert f"`{name}`" in text("docs/library.md")
    for name in sysvault.__all__:
        assert getattr(sysvault, name).__doc__
    for model in (*MODELS, "generic"):
        profile = PROFILES[model]
        page = text(f"docs/devices/{model}.md")
        if model == "dm1000":  # its page may leave shared kinds to its sister's
            page += text("docs/devices/01v96.md")
        assert [kind.name for kind in profile.kinds if f"`{kind.name}`" not in page] == []


@pytest.mark.parametrize("name", ["README.md", "docs/library.md"])
def test_the_librarys_examples_run(name, capsys):
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True)
    exec("\n".join(blocks(name, "python")), {})
    assert sysvault.snapshots(sysvault.Vault("venue.db"))[0].complete


def test_the_commands_shown_in_the_manual_parse():
    lines = {
        line
        for page in PAGES
        for line in re.findall(
            r"^(?:\$ )?sysvault ([a-z].*)", "".join(blocks(page, "(?:sh|console)")), re.MULTILINE
        )
    }
    assert len(lines) > 15
    for line in lines:
        words = join_slots(shlex.split(line, comments=True))
        depth = 2 if words[0] in ("device", "notify") else 1
        dict(commands())[" ".join(words[:depth])].make_context(line, words[depth:])


def test_the_readmes_session_is_the_demos(cli):
    def undated(lines):
        return [
            re.sub(r"\d{4}-\d\d-\d\d \d\d:\d\d", "", line) for line in lines.splitlines() if line
        ]

    real = iter(undated(cli("demo").out))
    assert [line for line in undated(blocks("README.md", "console")[0]) if line not in real] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_every_page_is_linked(page):
    for target in re.findall(r"\]\((?!https)([^)#]+)", text(page)):
        assert (page.parent / target).exists()
    assert page.name == "README.md" or any(f"{page.name})" in text(other) for other in PAGES)


def test_the_files_that_the_architecture_names_exist():
    named = set(re.findall(r"`((?:\w+/)+(?:\w+\.py)?)`", text("docs/architecture.md")))
    folders = ROOT, ROOT / "src/sysvault", ROOT / "src/sysvault/profiles/models"
    missing = [name for name in named if not any((folder / name).exists() for folder in folders)]
    assert len(named) > 40
    assert [name for name in missing if not re.search("NAME|MAKER", name)] == []


def test_the_launchd_recipe_is_a_property_list():
    (recipe,) = blocks("docs/nightly-backups.md", "xml")
    assert "backup" in plistlib.loads(recipe.encode())["ProgramArguments"]


def test_the_fixtures_are_what_the_script_makes():
    made = runpy.run_path(str(FIXTURES / "make.py"))["dumps"]()
    files = (p for p in FIXTURES.rglob("*") if p.suffix in (".syx", ".mid", ".txt"))
    assert {Path(p).relative_to(FIXTURES).as_posix(): p.read_bytes() for p in files} == made
