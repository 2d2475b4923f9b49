"""Takes values out of a TOML table, and says which key is wrong and why."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, TypeVar

_Value = TypeVar("_Value")

_TYPES: dict[type, str] = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list in [ ]",
    dict: "a table",
}
_LARGEST = 2**24  # the longest message that is read


class DefinitionError(Exception):
    """A key of a definition is wrong. `cause` continues a sentence that begins with the key."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause


class TomlTable:
    """A TOML table that checks each value's type, and notes which keys were read.

    `path` is how its keys begin in a message, such as `dump[2].`.
    """

    def __init__(self, values: Mapping[str, Any], path: str = "") -> None:
        self._values = values
        self._path = path
        self._asked: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, cause: str) -> DefinitionError:
        """Build the error for a key, for the caller to raise."""
        return DefinitionError(self._path + key, cause)

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Turn a ValueError in the block into an error about `key`."""
        try:
            yield
        except ValueError as error:
            raise self.error(key, str(error)) from error

    def holds_a_list(self, key: str) -> bool:
        return isinstance(self._values.get(key), list)

    def optional(self, key: str, kind: type[_Value]) -> _Value | None:
        self._asked.add(key)
        if key not in self._values:
            return None
        return self._checked(key, self._values[key], kind)

    def get(self, key: str, default: _Value) -> _Value:
        value = self.optional(key, type(default))
        return default if value is None else value

    def required(self, key: str, kind: type[_Value]) -> _Value:
        value = self.optional(key, kind)
        if value is not None:
            return value
        near = get_close_matches(key, self._values.keys() - self._asked, n=1)
        if near:
            raise self.error(key, f'is missing. Is "{near[0]}" a misspelling of it?')
        raise self.error(key, "is missing")

    def positive(self, key: str) -> int | None:
        value = self.optional(key, int)
        if value == 0:
            raise self.error(key, "must be 1 or more")
        return value

    def several(self, key: str, kind: type[_Value]) -> list[_Value]:
        """Read a list of values. A single value counts as a list of one."""
        self._asked.add(key)
        values = self._values.get(key, [])
        if not isinstance(values, list):
            values = [values]
        return [self._checked(key, value, kind) for value in values]

    def choice(self, key: str, choices: Mapping[str, _Value], default: _Value) -> _Value:
        """Read a name, and return the one of the `choices` that has it."""
        name = self.optional(key, str)
        if name is None:
            return default
        if name not in choices:
            raise self.error(key, f'is "{name}", but must be one of: {", ".join(choices)}')
        return choices[name]

    def table(self, key: str) -> "TomlTable | None":
        values = self.optional(key, dict)
        return None if values is None else TomlTable(values, f"{self._path}{key}.")

    def tables(self, key: str) -> list["TomlTable"]:
        listed = enumerate(self.several(key, dict), 1)
        return [TomlTable(values, f"{self._path}{key}[{number}].") for number, values in listed]

    def finish(self) -> None:
        """Refuse any key that was not read. It is a slip, and must not seem to be obeyed."""
        for key in self._values:
            if key in self._asked:
                continue
            near = get_close_matches(key, self._asked, n=1)
            if near:
                raise self.error(key, f'is not a known key here. Did you mean "{near[0]}"?')
            raise self.error(key, "is not a known key here")

    def _checked(self, key: str, value: Any, kind: type[_Value]) -> _Value:
        if kind is float and type(value) is int:
            value = float(value)
        if type(value) is not kind:
            raise self.error(key, f"must be {_TYPES[kind]}")
        if isinstance(value, int | float) and not 0 <= value <= _LARGEST:
            raise self.error(key, f"must be from 0 to {_LARGEST:,}")
        checked: _Value = value
        return checked
