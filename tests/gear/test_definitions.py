"""An owner's own definitions."""

import re
import runpy
from pathlib import Path

import pytest

import sysvault
from sysvault.profiles.defined.catalog import BUILT_IN
from sysvault.profiles.definitions_on_demand import forget_definitions

from support import ROOT
from support.gear import dx7_bank, low_bit_first

PAGE = (ROOT / "docs" / "definitions.md").read_text(encoding="utf-8")
EXAMPLE = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)[0]


def xd_program(index, name):
    data = (b"PROG" + name.encode()).ljust(1_024, b"\0")
    head = bytes([0xF0, 0x42, 0x30, 0x00, 0x01, 0x51, 0x4C, index % 128, index // 128])
    return head + low_bit_first(data) + b"\xf7"


@pytest.fixture
def define(monkeypatch, tmp_path):
    folder = tmp_path / "models"
    folder.mkdir()
    monkeypatch.setenv("SYSVAULT_MODELS", str(folder))

    def write(name, text):
        (folder / f"{name}.toml").write_text(text)
        forget_definitions()
        return folder / f"{name}.toml"

    return write


def test_the_manuals_example_gets_everything_at_once(cli, define):
    Path("xd.syx").write_bytes(xd_program(130, "Replicant"))
    assert cli("audit", "xd.syx", "--json").json["summary"] == {"unchecked": 1}
    cli("import", "xd.syx")
    path = define("minilogue-xd", EXAMPLE)

    checked = cli("models", "--check", path, "xd.syx", "--json").json
    assert [(i["slot"], i["title"]) for i in checked["dumps"][0]["items"]] == [
        ("program:131", "Replicant")
    ]
    assert checked["requests"]["program:500"] == ["F0 42 30 00 01 51 1C 73 03 F7"]
    assert cli("audit", "xd.syx", "--json").json["summary"] == {"ok": 1}
    assert "program:131" in cli("find", "replicant").out
    cli("device", "add", "xd", "--model", "minilogue-xd", "--port", "sim:xd.syx")
    cli("backup", "xd", "--only", "program:131")
    assert "1 verified" in cli("restore", "xd", "program:131", "--to", "program:1", "--yes").out


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("4C ll hh", "4D ll hh", "differs at byte 6"),
        ("1181", "1180", "1,181 bytes long"),
        ("{001-500}", "{001-100}", "no slot for pp = 130"),
    ],
)
def test_the_check_says_why_a_dump_does_not_fit(cli, old, new, complaint):
    Path("xd.toml").write_text(EXAMPLE.replace(old, new))
    Path("xd.syx").write_bytes(xd_program(130, "Replicant"))
    assert complaint in cli("models", "--check", "xd.toml", "xd.syx", code=1).out


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (
            "length = 1181",
            "lenght = 1181",
            'dump[1].lenght is not a known key here. Did you mean "length"?',
        ),
        ("length = 1181", 'length = "long"', "dump[1].length must be a whole number"),
        ('"7/8"', '"8/7"', 'packing is "8/7", but must be one of'),
        ("4C ll hh", "4C zq hh", 'dump[1].reply has "zq"'),
        ("1C ll hh", "1C", "dump[1].request needs pp"),
        ("at = 4", "at = 4000", "dump[1].name ends beyond"),
        ("[[dump]]", "[[dump]", "is not TOML"),
    ],
)
def test_a_bad_definition_gives_its_file_key_and_cause_and_stops_nothing_else(
    cli, define, old, new, complaint
):
    path = define("xd", EXAMPLE.replace(old, new))
    Path("bank.syx").write_bytes(dx7_bank())
    audit = cli("audit", "bank.syx")
    assert ("dx7" in audit.out, str(path) in audit.err, complaint in audit.err) == (True,) * 3
    assert complaint in cli("device", "add", "xd", "--model", "xd", code=2).err
    assert complaint in cli("models", "--check", path, code=2).err


def test_a_snapshot_outlives_its_definition(cli, define):
    path = define("xd", EXAMPLE)
    Path("xd.syx").write_bytes(xd_program(1, "One") + xd_program(2, "Two"))
    cli("device", "add", "xd", "--model", "xd")
    cli("import", "xd.syx", "--device", "xd")
    path.unlink()
    forget_definitions()
    cli("export", "xd", "-o", "back.syx")
    assert Path("back.syx").read_bytes() == Path("xd.syx").read_bytes()
    cli("check")


def test_every_definition_is_listed_with_what_it_rests_on(cli):
    listed = cli("models", "--json").json
    by_name = {model["name"]: model for model in listed["models"]}
    assert listed["problems"] == []
    assert all(by_name[path.stem]["rests_on"] for path in BUILT_IN.glob("*.toml"))
    assert ["backup" in by_name[name]["can"] for name in ("m1", "d-50")] == [True, False]
    assert "A001 to H128" in cli("models", "blofeld").out
    assert sysvault.models("microkorg")[0].name == "ms2000"


def test_the_page_of_models_is_what_its_script_makes():
    made = runpy.run_path(str(ROOT / "docs" / "make_models.py"))["page"]()
    assert (ROOT / "docs" / "models.md").read_text(encoding="utf-8") == made


def test_the_page_has_every_key():
    source = ROOT / "src" / "sysvault" / "profiles" / "defined"
    code = (source / "parsing.py").read_text() + (source / "dump_parsing.py").read_text()
    keys = set(re.findall(r'table(?:\.\w+\(|, )"(\w+)"', code))
    assert len(keys) > 30
    assert [key for key in keys if not re.search(rf"[`\[.]{key}[`\] ]", PAGE)] == []
