"""The core knows no maker, and no model's quirk."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

import sysvault
from sysvault.profiles.registry import PROFILES

from support import ROOT

SOURCE = ROOT / "src" / "sysvault"
MODULES = {path.relative_to(SOURCE).as_posix(): path for path in sorted(SOURCE.rglob("*.py"))}

YAMAHA_MODELS = "tg77", "y01v", "dm1000", "dm2000", "y02r96"
YAMAHAS_OWN = (
    "sysex/rules/yamaha.py",
    "profiles/yamaha/",
    *(f"profiles/models/{model}" for model in YAMAHA_MODELS),
    *(f"simulator/models/{model}" for model in YAMAHA_MODELS),
)
TABLE_OF_MAKERS = "sysex/makers.py"
FILE_SNIFFERS = "files/forms.py", "files/sniff"
TABLE_OF_PACKINGS = "profiles/defined/codings.py"


def names_yamaha(path):
    """As a number, as a byte, as an escape in a pattern, or as hex text."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if not isinstance(node, ast.Constant):
            continue
        value = node.value
        if value == "43" or (isinstance(value, int) and value == 0x43):
            return True
        if isinstance(value, bytes) and re.search(rb"\xf0C|^C$|\\x43|LM  ", value):
            return True
        if isinstance(value, str) and re.search(r"(?i)f0 ?43", value) and "\n" not in value:
            return True
    return False


def test_yamahas_id_is_only_in_its_own_modules_the_tables_and_the_file_sniffers():
    found = [name for name, path in MODULES.items() if names_yamaha(path)]
    allowed = (*YAMAHAS_OWN, TABLE_OF_MAKERS, TABLE_OF_PACKINGS, *FILE_SNIFFERS)
    assert {"sysex/rules/yamaha.py", TABLE_OF_MAKERS} <= set(found)
    assert [name for name in found if not name.startswith(allowed)] == []


def imports_of(path):
    found = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            found |= {f"{node.module}.{alias.name}" for alias in node.names}
    return found


def imported_modules(path):
    """Those of sysvault, also from inside a function, but not those that only mypy imports."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sysvault"):
            stem = node.module.removeprefix("sysvault").lstrip(".").replace(".", "/")
            for alias in node.names:
                candidates = f"{stem}/{alias.name}.py".lstrip("/"), f"{stem}.py"
                yield next((name for name in candidates if name in MODULES), f"{stem}/__init__.py")


def test_no_imports_go_in_a_circle():
    graph = {name: set(imported_modules(path)) for name, path in MODULES.items()}
    graph["profiles/registry.py"] |= {n for n in MODULES if n.startswith("profiles/models/")}
    order = list(TopologicalSorter(graph).static_order())  # it raises CycleError
    assert order.index("profiles/models/generic.py") < order.index("profiles/registry.py")


def test_only_the_clients_import_the_packages_root():
    importers = {n for n, path in MODULES.items() if "/__init__.py" in imported_modules(path)}
    assert importers
    assert [name for name in importers if not name.startswith(("cli/", "web/"))] == []


def test_each_models_module_is_named_after_it():
    assert [name for name, profile in PROFILES.items() if name != profile.name] == []


def test_the_core_does_not_import_yamahas_modules():
    importers = []
    for name, path in MODULES.items():
        if any(re.search(r"\.yamaha\b|\.models\.(tg77|y01v|dm1000)", i) for i in imports_of(path)):
            importers.append(name)
    allowed = (*YAMAHAS_OWN, "sysex/rules/table.py", "simulator/", "api/demo.py")
    assert "sysex/rules/table.py" in importers
    assert [name for name in importers if not name.startswith(allowed)] == []


def test_only_the_tg77s_code_knows_of_its_additions():
    about_additions = re.compile(r"(?i)(?<![a-z])additions?(?![a-z])")
    found = [name for name, path in MODULES.items() if about_additions.search(path.read_text())]
    assert "profiles/models/tg77/format.py" in found
    # The code of its finding is part of the released vocabulary.
    assert [name for name in found if "tg77" not in name] == ["sysex/findings.py"]


@pytest.mark.parametrize("model", ["tg77", "y01v", "y01v96"])
def test_a_models_layouts_import_nothing_of_it_but_its_slots(model):
    package = f"sysvault.profiles.models.{model}."
    own = []
    for name, path in MODULES.items():
        if name.startswith(f"profiles/models/{model}/layouts"):
            own += [imported for imported in imports_of(path) if package in imported]
    assert own
    allowed = (f"{package}slots.", f"{package}layouts.")
    assert [name for name in own if not name.startswith(allowed)] == []


def test_the_page_is_built_on_the_public_library_and_the_shared_templates_alone():
    used = set()
    for name, path in MODULES.items():
        if name.startswith("web/"):
            used |= {found for found in imports_of(path) if found.startswith("sysvault.")}
    public = {f"sysvault.{name}" for name in dir(sysvault)}
    others = {name for name in used - public if not name.startswith("sysvault.web.")}
    assert others == {"sysvault.report.templating.environment"}


def test_no_command_chooses_between_messages_and_patches():
    interpreters = {f"sysvault.profiles.interpreting.{f}" for f in ("interpret", "reinterpret")}
    found = {name for name, path in MODULES.items() if imports_of(path) & interpreters}
    commands = {name for name in found if name.startswith(("api/", "cli/", "web/"))}
    assert commands == {"api/views.py", "api/patch_history.py"}


def callers_of(*methods):
    """The modules that call, or hand on, a method of one of these names."""
    return {
        name
        for name, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in methods
    }


def test_only_the_gate_sends_what_changes_a_unit():
    ports = (
        "midi/",
        "simulator/",
        "transfer/watch/port_session.py",
    )  # each passes on what it is handed
    link = {"transfer/link/paced_channel.py", "transfer/link/link.py", "transfer/live.py"}
    only_ask = {"transfer/scan.py", "transfer/listening.py"}
    gate = {"transfer/gate/gate.py", "transfer/gate/banks.py"}
    senders = {name for name in callers_of("send", "send_at_once") if not name.startswith(ports)}
    assert senders == link | only_ask | gate
    assert callers_of("transmit") - {"transfer/connection.py"} <= {"transfer/gate/gate.py"} | {
        name for name in MODULES if name.startswith("simulator/")
    }


CHANGES_A_FILE = {
    *("write_bytes", "write_text", "touch", "truncate", "rename", "renames", "unlink", "rmdir"),
    *("rmtree", "copyfile", "copy2", "copytree", "symlink_to", "hardlink_to", "FileHandler"),
    *("os.replace", "os.remove", "os.link", "os.symlink", "shutil.copy", "shutil.move"),
    *("sqlite3.connect", "write_copy", "O_CREAT", "O_TRUNC", "IfExists.REPLACE"),
}
# Besides the one home, each of these changes only a file of sysvault's own.
OWN_FILES = {
    "simulator/port.py": {"force=True"},  # the simulator's memory
    "vault/connections.py": {"sqlite3.connect"},  # the vault, and a new file for a copy
    "vault/copying.py": {"touch", "write_copy", "IfExists.REPLACE"},  # a draft; an earlier copy
    "vault/database.py": {"hardlink_to", "unlink"},  # the draft of a new vault
    "vault/formats.py": {"write_copy"},  # into the file that `write_backup` has made
    "locks.py": {"touch", "unlink"},  # an empty file that serves as a flag
    "web/key.py": {"unlink", "O_CREAT", "open"},  # the page's key
    "web/uploads.py": {"open", "rmtree"},  # the page's temporary folder
    "midi/binding.py": {"open"},  # the null device
    "files/trees.py": {"open"},  # a zip in memory
    "files/bags.py": {"open"},  # likewise
}


def changes_to_files(source):
    """The names by which some code could write, replace, rename or delete a file."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            found |= {node.attr, ast.unparse(node)} & CHANGES_A_FILE
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                found |= {alias.name, f"{node.module}.{alias.name}"} & CHANGES_A_FILE
        elif isinstance(node, ast.Call):
            name = ast.unparse(node.func).rpartition(".")[2]
            arguments = [ast.unparse(argument) for argument in (*node.args, *node.keywords)]
            is_a_method = isinstance(node.func, ast.Attribute)
            writes = any(re.fullmatch(r"(mode=)?'[bt]?([wax]|rb?\+)[bt+]*'", a) for a in arguments)
            if name in ("open", "fdopen", "ZipFile") and writes:
                found.add("open")
            # A string's `replace` takes two arguments, and a time's takes keywords.
            if name == "replace" and is_a_method and len(node.args) == 1 and not node.keywords:
                found.add("replace")
            if name in ("write_file", "write_folder") and "force=True" in arguments:
                found.add("force=True")
    return found


def test_only_one_module_writes_replaces_or_deletes_a_users_file():
    found = {name: changes_to_files(path.read_text("utf-8")) for name, path in MODULES.items()}
    assert {"replace", "unlink", "open"} <= found.pop("files/writing.py")
    assert {name: names for name, names in found.items() if names} == OWN_FILES


@pytest.mark.parametrize(
    "code",
    [
        "path.write_bytes(data)",
        "draft.replace(path)",
        "os.replace(draft, path)",
        "from os import remove",
        "shutil.move(a, b)",
        "open(path, 'w')",
        "path.open(mode='r+b')",
        "os.open(path, os.O_WRONLY | os.O_TRUNC)",
        "write_file(path, data, force=True)",
        "staged(path, IfExists.REPLACE)",
    ],
)
def test_a_new_way_to_change_a_file_would_be_noticed(code):
    assert changes_to_files(code)
