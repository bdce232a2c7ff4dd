"""Addresses in a topology file."""

import re
from collections.abc import Callable
from ipaddress import IPv4Address, IPv4Interface, IPv6Interface
from typing import TypeVar

from bmv2_env.lab.located import Value

Address = TypeVar("Address", bound=IPv4Interface | IPv6Interface)

_UNICAST_MAC = re.compile(r"(?!(00:){5}00)[0-9a-f][02468ace](:[0-9a-f]{2}){5}")


def interface_address(value: Value, parse: Callable[[str], Address]) -> Address:
    def with_prefix(text: str) -> Address:
        if "/" not in text:
            raise ValueError(text)
        return parse(text)

    return value.parse(with_prefix, "an address such as 10.0.0.1/24")


def neighbour_address(value: Value, owner: str, *own: IPv4Interface) -> IPv4Address:
    """Another node's address, on a subnet of `owner`."""
    address = value.parse(IPv4Address, "an address such as 10.0.0.1")
    if any(address == each.ip for each in own):
        raise value.error(f"{address} belongs to {owner} itself")
    if not any(address in each.network for each in own):
        raise value.error(f"{address} is on no subnet of {owner}")
    return address


def unicast_mac(value: Value) -> str:
    mac = value.text().lower()
    if not _UNICAST_MAC.fullmatch(mac):
        raise value.error(f"expected a unicast MAC such as 02:00:00:00:00:01, not '{mac}'")
    return mac
