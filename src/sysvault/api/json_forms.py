"""as_json: any result as plain dicts and lists.

Each result class names its own keys in its `json_form`. They are promised, and docs/commands.md
lists them.
"""

from collections.abc import Callable
from datetime import datetime
from pathlib import PurePath
from typing import Any, Protocol, runtime_checkable

from sysvault.api.parameters import parameters as parameters_of
from sysvault.profiles.items import Item
from sysvault.profiles.parameters import Parameter
from sysvault.times import json_time

_PLAIN = frozenset({str, int, float, bool, type(None)})


@runtime_checkable
class _Shown(Protocol):
    """What `show` returns, which may be narrowed to some channels. Its class loads SQLAlchemy."""

    def parameters(self, item: Item) -> list[Parameter]: ...

    def patching(self, item: Item) -> list[Parameter]: ...


def as_json(result: object, *, parameters: bool = False, hex: bool = False) -> Any:
    """Return a result, or an error, as the dict that --json prints. A list gives a list.

    - `result` is what a function of sysvault has returned or raised.
    - `parameters` adds its parameters to each item in the result.
    - `hex` adds its bytes, in hex, to each item in the result.

    Raises TypeError for an object that has no JSON form.
    """
    return _Converter(with_parameters=parameters, with_hex=hex).convert(result)


class _Converter:
    """Replaces the results, times and paths in a form, at any depth."""

    def __init__(self, *, with_parameters: bool, with_hex: bool) -> None:
        self._with_parameters = with_parameters
        self._with_hex = with_hex
        self._has_extras = with_parameters or with_hex
        self._parameters_of: Callable[[Item], list[Parameter]] = parameters_of

    def convert(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, datetime):
            return json_time(value)
        if kind is list or kind is tuple:  # by type, since many results are named tuples
            return [self.convert(element) for element in value]
        if hasattr(value, "json_form"):
            value = self._form_of(value) if self._has_extras else value.json_form()
            if _PLAIN.issuperset(map(type, value.values())):
                return value  # at once, as a search can have 100,000 results
        if isinstance(value, dict):
            return {k: v if type(v) in _PLAIN else self.convert(v) for k, v in value.items()}
        if kind in _PLAIN:
            return value
        if isinstance(value, str | PurePath):  # a finding's Code is a str
            return str(value)
        raise TypeError(f"A {kind.__name__} has no JSON form.")

    def _form_of(self, result: Any) -> dict[str, object]:
        """Return a result's form, with what was asked for added to an item's."""
        if isinstance(result, _Shown):
            self._parameters_of = result.parameters
        form: dict[str, object] = result.json_form()
        if isinstance(result, Item) and self._with_parameters:
            form |= {"parameters": self._parameters_of(result)}
        if isinstance(result, Item) and self._with_hex:
            form |= {"hex": result.data.hex(" ").upper()}
        return form
