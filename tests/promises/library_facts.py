"""What a Python program can rely on.

A class that is not exported goes by the way that a program reaches it, such as
`backup().changes[]`. So it may be renamed or moved.
"""

import dataclasses
import inspect
import typing
from collections.abc import Mapping
from datetime import timedelta
from enum import Enum
from functools import cached_property
from inspect import Parameter
from types import NoneType, UnionType

from ledger import REQUIRED

import sysvault

EXPORTED = {name: getattr(sysvault, name) for name in sysvault.__all__}

# Device.profile is promised, but what it leads to is the inside of sysvault.
NOT_FOLLOWED = {"profile"}

BY_POSITION = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
BY_NAME = (Parameter.KEYWORD_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
PLAIN_VALUES = (NoneType, bool, int, float, str, bytes, tuple, timedelta)


def facts():
    for name, exported in EXPORTED.items():
        yield f"python {name}: is exported"
        if inspect.isclass(exported):
            yield from _exported_class(name, exported)
        else:
            yield from _function(name, exported)

    # What __init__ sets can be seen only on an instance.
    for instance in (sysvault.Vault("unused.db"), sysvault.Interrupted(None)):
        for attribute in _public(vars(instance)):
            yield f"python {type(instance).__name__}.{attribute}: is an attribute"


def _exported_class(name, cls):
    if issubclass(cls, BaseException):
        for base in cls.__mro__[1:]:
            if base.__name__ in EXPORTED or base is Exception:
                yield f"python {name}: is a kind of {base.__name__}"
        if hasattr(cls, "exit_code"):
            yield f"python {name}: has exit code {cls.exit_code}"

    # An exception that leaves its constructor to Python has no signature.
    if inspect.isfunction(cls.__init__) or inspect.isfunction(cls.__new__):
        yield from _parameters(name, inspect.signature(cls).parameters.values())
    yield from _members(name, cls, ancestors=())


def _function(path, function):
    yield from _parameters(path, inspect.signature(function).parameters.values())
    yield from _value(f"{path}()", _returned_by(function), ancestors=())


def _parameters(path, parameters):
    yield f"python {path}: can be called"
    for position, parameter in enumerate(parameters, 1):
        if parameter.kind is Parameter.VAR_KEYWORD:
            yield from _unpacked_keywords(path, parameter)
        elif parameter.kind is Parameter.VAR_POSITIONAL:
            yield f"python {path}: takes any number of values from position {position}"
        else:
            yield from _parameter(f"python {path}({parameter.name})", parameter, position)


def _parameter(subject, parameter, position):
    if parameter.kind in BY_POSITION:
        yield f"{subject}: is at position {position}"
    if parameter.kind in BY_NAME:
        yield f"{subject}: is taken by name"
    if parameter.default is Parameter.empty:
        yield f"{subject}: {REQUIRED}"
    elif isinstance(parameter.default, PLAIN_VALUES):
        yield f"{subject}: defaults to {parameter.default!r}"


def _unpacked_keywords(path, parameter):
    """The keys of `**settings: Unpack[Settings]`."""
    (settings,) = typing.get_args(parameter.annotation)
    for key in settings.__annotations__:
        yield f"python {path}({key}): is taken by name"
    for key in settings.__required_keys__:
        yield f"python {path}({key}): {REQUIRED}"


def _value(path, annotation, ancestors):
    """What an annotation tells of the value at `path`, and of all that it holds."""
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin is typing.Literal:
        for choice in arguments:
            yield f"python {path}: may be {choice!r}"
    elif origin in (typing.Union, UnionType):
        for alternative in arguments:
            yield from _value(path, alternative, ancestors)
    elif inspect.isclass(origin) and issubclass(origin, Mapping):
        yield f"python {path}: is a mapping"
        yield from _value(path + "{}", arguments[1], ancestors)
    elif origin:
        yield f"python {path}: is a collection"
        for element in arguments:
            yield from _value(path + "[]", element, ancestors)
    elif _is_ours(annotation):
        yield from _instance(path, annotation, ancestors)


def _instance(path, cls, ancestors):
    if cls in EXPORTED.values():
        yield f"python {path}: is a {cls.__name__}"
    if issubclass(cls, Enum):
        for member in cls:
            yield f"python {path}: may be {member.value!r}"
    elif cls not in ancestors:
        yield from _members(path, cls, ancestors)


def _members(path, cls, ancestors):
    ancestors = (*ancestors, cls)
    for position, field in enumerate(getattr(cls, "_fields", ())):
        yield f"python {path}.{field}: is at index {position}"

    # A field and a property read alike, so one may become the other.
    for name, annotation in _attributes(cls).items():
        yield f"python {path}.{name}: is an attribute"
        if name not in NOT_FOLLOWED:
            yield from _value(f"{path}.{name}", annotation, ancestors)

    for name in _public(dir(cls)):
        method = inspect.getattr_static(cls, name)
        if inspect.isfunction(method):
            _self, *parameters = inspect.signature(method).parameters.values()
            yield from _parameters(f"{path}.{name}", parameters)
            yield from _value(f"{path}.{name}()", _returned_by(method), ancestors)


def _attributes(cls):
    """The annotation of each field and property."""
    hints = typing.get_type_hints(cls, localns=EXPORTED)
    attributes = {}
    for name in _public(hints):
        if not isinstance(hints[name], dataclasses.InitVar):
            attributes[name] = hints[name]
    for name in _public(dir(cls)):
        member = inspect.getattr_static(cls, name)
        if isinstance(member, property):
            attributes[name] = _returned_by(member.fget)
        elif isinstance(member, cached_property):
            attributes[name] = _returned_by(member.func)
    return attributes


def _returned_by(function):
    """Only this annotation is resolved: a parameter's may name what only mypy imports."""
    function = inspect.unwrap(function)

    def stand_in():
        pass

    stand_in.__annotations__ = {"return": function.__annotations__.get("return")}
    try:
        return typing.get_type_hints(stand_in, function.__globals__, EXPORTED)["return"]
    except NameError:
        return None  # if the class was released, its facts are now reported as gone


def _is_ours(annotation):
    return inspect.isclass(annotation) and annotation.__module__.startswith("sysvault")


def _public(names):
    return [name for name in names if not name.startswith("_")]
