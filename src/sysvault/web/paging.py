"""Shows a long list a page at a time."""

from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import urlencode

from flask import request

PAGE_SIZE = 20


class Paged(NamedTuple):
    """The part of a list that is on the requested page. Pages count from 1."""

    shown: Sequence[object]
    number: int
    last: int

    def address(self, number: int) -> str:
        """Return this page's address, with another page of the list."""
        kept = {name: value for name, value in request.args.items() if name not in ("key", "busy")}
        return f"{request.path}?{urlencode(kept | {'page': number})}"


def requested_page() -> int:
    return max(1, request.args.get("page", 1, type=int))


def paged(listed: Sequence[object], size: int = PAGE_SIZE) -> Paged:
    """Cut the requested page out of a list. A page beyond its end means the last one."""
    last = max(1, -(-len(listed) // size))
    number = min(requested_page(), last)
    return Paged(listed[(number - 1) * size : number * size], number, last)
