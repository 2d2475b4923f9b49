"""What an 01V96 can be asked beyond its sisters, whose addresses for it are not known."""

from sysvault.profiles.exchange import Query
from sysvault.profiles.yamaha.console_exchange import ConsoleExchange, console_query, value_of

CURRENT_SCENE = b"\x04\x0a\x00\x00"
EDIT_FLAG = b"\x04\x0a\x02\x00"


def model_query(number: int, address: bytes) -> Query:
    """Build a query that asks with the model bytes of both the 01V96 and the 01V96i.

    A dump does not say which of the two it is from.
    """
    return console_query(number, b"\x0d" + address, b"\x1a" + address)


class Y01V96Exchange(ConsoleExchange):
    """The consoles' exchange, with queries for the current scene and its edit flag."""

    def current_scene(self, number: int) -> Query:
        # It counts the undo memory as 0, and scene 0 as 1.
        return model_query(number, CURRENT_SCENE)._replace(decode=lambda data: value_of(data) - 1)

    def is_edited(self, number: int) -> Query:
        return model_query(number, EDIT_FLAG)
