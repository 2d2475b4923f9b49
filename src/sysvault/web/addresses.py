"""The addresses that lead to the page, from this machine and from a phone."""

import socket
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple

import ifaddr

from sysvault.web.guard import is_loopback

_LOOPBACK_FOR_WILDCARD = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_NOWHERE = {4: "192.0.2.1", 6: "2001:db8::1"}  # reserved for examples
_VIRTUAL = ("docker", "br-", "virbr", "veth", "vmnet", "vboxnet", "tun", "utun", "wg", "tailscale")


class Listening(NamedTuple):
    """Where a server listens, and the key that it wants."""

    host: str
    port: int
    key: str

    @property
    def reaches_a_phone(self) -> bool:
        return not is_loopback(self._outside_host())

    @property
    def address(self) -> str:
        """The lasting address, as another machine needs it if the server lets one in."""
        return f"{_origin(self._outside_host(), self.port)}/?key={self.key}"

    @property
    def local_origin(self) -> str:
        return _origin(_LOOPBACK_FOR_WILDCARD.get(self.host, self.host), self.port)

    def _outside_host(self) -> str:
        """It is looked up each time, since a computer may join its network after it has started."""
        if self.host not in _LOOPBACK_FOR_WILDCARD:
            return self.host
        return _own_address(ip_address(self.host).version) or _LOOPBACK_FOR_WILDCARD[self.host]


def _origin(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _own_address(version: int) -> str | None:
    """Choose the address that a phone on the same network is likeliest to reach."""
    routed = _routed_address(version)
    candidates = []
    for adapter in ifaddr.get_adapters():
        for found in adapter.ips:
            address = ip_address(found.ip if isinstance(found.ip, str) else found.ip[0])
            if address.version == version and not (address.is_loopback or address.is_link_local):
                is_virtual = adapter.nice_name.startswith(_VIRTUAL)
                candidates.append((is_virtual, str(address) != routed, str(address)))
    return min(candidates)[-1] if candidates else routed


def _routed_address(version: int) -> str | None:
    """Ask the system which address it would send from. Nothing is sent."""
    family = socket.AF_INET if version == 4 else socket.AF_INET6
    with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect((_NOWHERE[version], 9))
        return str(probe.getsockname()[0])
    return None  # a venue's own network often has no way out
