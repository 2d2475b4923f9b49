"""What a programmer can name, at run time and under a type checker."""

import ast
import inspect
import pkgutil
import subprocess
import sys
import typing
from functools import cached_property
from pathlib import Path

import pytest

import sysvault

from support import ROOT

PUBLIC = {name: getattr(sysvault, name) for name in dir(sysvault)}

# Results lead to these, but they are the inside of sysvault.
INTERNAL = {"Profile", "Goal", "Contents", "Entry", "Control", "Holdings", "Slot"}


def classes_in(annotation):
    """Yield sysvault's classes, at any depth of `list[tuple[Snapshot, str]] | None`."""
    arguments = typing.get_args(annotation)
    if arguments:
        for argument in arguments:
            yield from classes_in(argument)
    elif inspect.isclass(annotation) and annotation.__module__.startswith("sysvault"):
        yield annotation


def returned_by(function):
    """Resolve only the return annotation, since the others may name what only mypy imports."""
    annotation = function.__annotations__.get("return")
    if isinstance(annotation, str):
        return eval(annotation, PUBLIC | function.__globals__)
    return annotation


def annotations_of(cls):
    """Yield the type of each public field, property and method."""
    for name, annotation in typing.get_type_hints(cls, localns=PUBLIC).items():
        if not name.startswith("_"):
            yield annotation
    for name, member in inspect.getmembers_static(cls):
        if name.startswith("_"):
            continue
        if isinstance(member, property):
            yield returned_by(member.fget)
        elif isinstance(member, cached_property):
            yield returned_by(member.func)
        elif inspect.isfunction(member):
            yield returned_by(member)


def reachable_classes():
    waiting = [returned_by(value) for value in PUBLIC.values() if inspect.isfunction(value)]
    reached = set()
    while waiting:
        for cls in classes_in(waiting.pop()):
            if cls not in reached and cls.__name__ not in INTERNAL:
                reached.add(cls)
                waiting += annotations_of(cls)
    return reached


def test_every_class_that_a_result_leads_to_is_exported():
    reached = reachable_classes()
    # One through a field, one through a method, and one that is four steps away.
    assert {sysvault.Fix, sysvault.Strip, sysvault.Development} <= reached
    assert [cls for cls in reached if PUBLIC.get(cls.__name__) is not cls] == []


def test_every_result_has_a_json_form():
    lacking = {cls for cls in reachable_classes() if not hasattr(cls, "json_form")}
    assert lacking == {sysvault.Code}  # which is a str


def arguments_of(function):
    """Yield each argument's name and, for `**settings: Unpack[...]`, each key."""
    for name, parameter in inspect.signature(function).parameters.items():
        yield name
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            (keys,) = typing.get_args(parameter.annotation)
            yield from keys.__annotations__


def test_the_keys_of_settings_count_as_arguments():
    assert {"vault", "settings", "port_in", "timeout"} <= set(arguments_of(sysvault.add_device))


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_help_explains_every_argument_of_a_public_function(name):
    docstring = inspect.getdoc(PUBLIC[name])
    assert docstring
    assert [word for word in arguments_of(PUBLIC[name]) if f"`{word}`" not in docstring] == []


def test_a_type_checker_is_shown_the_same_names_from_the_same_modules():
    tree = ast.parse(Path(sysvault.__file__).read_text(encoding="utf-8"))
    shown = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sysvault."):
            shown |= {alias.asname: node.module for alias in node.names}
    assert shown == {name: value.__module__ for name, value in PUBLIC.items()}


def test_no_module_hides_a_public_name():
    modules = {module.name for module in pkgutil.iter_modules(sysvault.__path__)}
    assert "api" in modules
    assert modules & set(PUBLIC) == set()


def test_a_name_that_is_not_public_is_an_attribute_error():
    with pytest.raises(AttributeError, match="Profile"):
        _ = sysvault.Profile


SCRIPT = """\
import sysvault
from sysvault import Backup, Parameter

def back_up(vault: sysvault.Vault) -> Backup:
    return sysvault.backup(vault, "foh")

found: list[Parameter] = sysvault.parameters(sysvault.read(b"").items[0])
code: int = sysvault.exit_code(sysvault.audit("show.syx"))
wrong: sysvault.Diff = sysvault.ports()
sysvault.no_such_name
"""


@pytest.mark.slow
def test_mypy_knows_the_names_and_their_types(monkeypatch):
    monkeypatch.setenv("MYPYPATH", str(ROOT / "src"))
    Path("script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "script.py"]
    report = subprocess.run(command, capture_output=True, encoding="utf-8").stdout
    errors = [line for line in report.splitlines() if ": error:" in line]
    assert [line.split(":")[1] for line in errors] == ["9", "10"], report
    assert 'has type "Ports", variable has type "Diff"' in errors[0]
