"""An archive may have been damaged, or written by anyone."""

import json
import subprocess
import sys
import zipfile
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from random import Random

import pytest

import sysvault

from support import FIXTURES, eq
from support.histories import everything_in, files_of, merge, rezip

MANIFEST = "data/sysvault-manifest.json"
SNARE = f"data/items/{sha256(eq(42, 'Snare')).hexdigest()}.syx"
DUMP = "data/snapshots/foh_2026-01-02_0300Z_known-good.syx"


@pytest.fixture
def files(home):
    return files_of(sysvault.archive(home, "sound.zip").path)


def with_manifest(files, change):
    manifest = json.loads(files[MANIFEST])
    change(manifest)
    rezip("a.zip", files | {MANIFEST: json.dumps(manifest).encode()}, sealed=True)


def first_snapshot(manifest):
    return manifest["devices"][0]["snapshots"][0]


@pytest.mark.parametrize("how", ["changed", "missing"])
def test_audit_names_whichever_file_is_changed_or_missing(files, how):
    for name in files:
        damaged = {other: data for other, data in files.items() if other != name}
        rezip("a.zip", damaged | ({name: files[name] + b"x"} if how == "changed" else {}))
        (audit,) = sysvault.audit("a.zip")
        assert audit.verdict == "damaged", name
        assert any(name in finding.message for finding in audit.findings), name


@pytest.mark.parametrize("sealed", [False, True])
def test_a_damaged_item_is_not_merged_even_if_the_bags_list_was_made_to_fit(
    cli, files, fresh, sealed
):
    rezip("a.zip", files | {SNARE: eq(42, "Other")}, sealed=sealed)
    assert "eq:42 of foh" in cli("audit", "a.zip", code=1).out
    assert "eq:42 of foh" in cli("--vault", fresh.path, "import", "a.zip", code=3).err
    assert [snapshot.complete for snapshot in sysvault.snapshots(fresh)] == [False, True]
    cli("export", "a.zip/foh@known-good", "-o", "out.syx", code=3)
    assert Path("out.syx").read_bytes() == eq(41, "Kick")


def test_a_damaged_dump_is_named_and_the_history_is_still_whole(cli, home, files, fresh):
    rezip("a.zip", files | {DUMP: b""})
    assert merge(fresh, "a.zip").problems == [f"{DUMP} does not match its hash."]
    assert everything_in(fresh) == everything_in(home)
    assert "does not match" in cli("show", f"a.zip/bag/{DUMP}", code=2).err


def test_without_a_sound_manifest_nothing_is_merged(cli, files):
    rezip("a.zip", files | {MANIFEST: files[MANIFEST].replace(b"tuned", b"tunes")})
    assert "data/snapshots/" in cli("--vault", "new.db", "import", "a.zip", code=2).err
    assert not Path("new.db").exists()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda m: m.update(version=2), "newer release"),
        (lambda m: m.update(devices={}), "must be array"),
        (lambda m: m["devices"].append(m["devices"][0]), "twice"),
        (lambda m: first_snapshot(m).update(time="2026-13-45T00:00:00Z"), "month"),
        (lambda m: first_snapshot(m).update(note="\ud800"), "surrogates"),
        (lambda m: first_snapshot(m)["changes"]["eq:41"].update(item="../../x"), "pattern"),
    ],
)
def test_a_manifest_that_cannot_be_used_is_refused(cli, files, change, complaint):
    with_manifest(files, change)
    assert complaint in cli("--vault", "new.db", "import", "a.zip", code=2).err
    cli("audit", "a.zip", code=2)
    assert not Path("new.db").exists()


def test_an_archive_can_set_no_port_and_no_unusable_name(files, fresh):
    def change(manifest):
        manifest["devices"][0].update(name="../x@y", port_out="sim:x.syx", gap=-1, later_key=1)
        first_snapshot(manifest)["tags"] = [{"name": "live"}, {"name": "gig"}]

    with_manifest(files, change)
    (problem,) = merge(fresh, "a.zip").problems
    assert '"live" cannot be a tag' in problem
    assert sysvault.devices(fresh) == [sysvault.Device("merged", "01v96")]
    assert sysvault.snapshots(fresh)[0].tags == ("gig",)


@pytest.mark.parametrize("name", ["../secret.syx", "/secret.syx", "data/../../secret.syx"])
def test_no_name_reaches_outside_the_archive(files, fresh, name):
    secret = Path("secret.syx")
    secret.write_bytes(eq(41, "Secret"))
    line = f"{sha256(secret.read_bytes()).hexdigest()}  {name}\n".encode()
    rezip("a.zip", files | {"manifest-sha256.txt": files["manifest-sha256.txt"] + line})
    with zipfile.ZipFile("a.zip") as archive:
        archive.extractall()
    with zipfile.ZipFile("a.zip", "a") as archive:
        archive.writestr("../written.syx", b"x")
    for path in ("a.zip", "bag"):
        assert f"{name} is missing." in merge(fresh, path).problems
    assert not Path("../written.syx").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege")
def test_a_link_in_an_unpacked_archive_is_not_followed(files):
    with zipfile.ZipFile("sound.zip") as archive:
        archive.extractall("out")
    (item,) = Path("out").glob(f"*/{SNARE}")
    item.symlink_to(item.rename(Path("outside.syx").absolute()))
    assert "is not a plain file" in sysvault.audit("out")[0].findings[0].message


def test_the_limit_on_unpacking_holds(cli, files, monkeypatch):
    monkeypatch.setattr("sysvault.files.archives.MAX_UNPACKED", 2**20)
    rezip("a.zip", files | {"data/zeros": bytes(2**20)}, sealed=True)
    assert "unpacks to more than" in cli("import", "a.zip", code=2).err


def test_an_audit_of_an_archive_loads_no_sqlalchemy():
    script = "import sys, sysvault; sysvault.audit(sys.argv[1]); print('sqlalchemy' in sys.modules)"
    command = [sys.executable, "-c", script, FIXTURES / "archives/version-1.zip"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.strip() == "False"


def places_in(value):
    for key in range(len(value)) if isinstance(value, list) else list(value):
        yield value, key
        if isinstance(value[key], list | dict):
            yield from places_in(value[key])


ODD = [None, True, -1, 0, 2**70, 1e300, "", "x\0\n", "tg77", "dx7", "generic", "watch", [], {}]


@pytest.mark.parametrize("rounds", [20, pytest.param(800, marks=pytest.mark.slow)])
def test_no_forged_value_or_item_crashes_a_command_or_damages_the_vault(home, rounds):
    Path("bad.syx").write_bytes(eq(41, "Bad")[:-9] + b"\xf7" + eq(42, "Good"))
    scene = next(i for i in sysvault.read(FIXTURES / "01v96.syx").items if i.slot == "scene:12")
    Path("scene.syx").write_bytes(scene.data)
    sysvault.import_files(home, ["bad.syx", "scene.syx"], device="foh")
    sound = files_of(sysvault.archive(home, "sound.zip").path)
    random, merged = Random(rounds), 0
    for number in range(rounds):
        files = dict(sound)

        def change(manifest, files=files):
            places = list(places_in(manifest))
            if random.random() < 0.6:
                holder, key = random.choice(places)
                holder[key] = random.choice(ODD)
                return
            holder, key = random.choice([place for place in places if place[1] == "item"])
            data = random.choice([scene.data, eq(43, "Other")])
            data = data[: random.choice([9, 14, 17, 20, 40, None])] + random.choice([b"", b"\xf7"])
            holder[key] = sha256(data).hexdigest()
            files[f"data/items/{holder[key]}.syx"] = data

        with_manifest(files, change)
        vault = sysvault.Vault(f"{number}.db")
        sysvault.audit("a.zip")
        if sysvault.import_files(vault, "a.zip")[0].problem:
            continue
        assert sysvault.check(vault).problems == []
        sysvault.as_json(sysvault.status(vault))
        for snapshot in sysvault.snapshots(vault):
            with suppress(sysvault.UsageError):
                sysvault.as_json(sysvault.show(vault, snapshot), parameters=True)
                sysvault.log(vault, snapshot.device)
        vault.path.unlink()
        merged += 1
    assert merged > rounds / 5
