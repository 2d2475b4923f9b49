"""scan, for a client that has to say why nothing was found."""

from sysvault.errors import DeviceError
from sysvault.transfer.scan import Found


def require_an_answer(found: list[Found]) -> None:
    if not found:
        raise DeviceError(
            "No device answered. Check that it is on, that the cables run both ways, that Bulk Rx "
            "is on, and that its Rx and Tx ports are assigned. Other gear cannot be found by "
            "asking; add it with --model generic."
        )
