"""Reads an entry of a topology file's `ip_routers`."""

from collections.abc import Collection
from ipaddress import IPv4Address, IPv4Interface, IPv4Network

from bmv2_env.lab.addresses import interface_address, neighbour_address, unicast_mac
from bmv2_env.lab.located import Value
from bmv2_env.lab.topology import LAST_PORT, IpInterface, IpRouter


def read_ip_router(name: str, value: Value, linked_ports: Collection[int]) -> IpRouter:
    fields = value.fields(required=["interfaces"], optional=["routes"])
    interfaces: dict[int, IpInterface] = {}
    for key, item in fields["interfaces"].pairs():
        port = key.integer(0, LAST_PORT)
        if port not in linked_ports:
            raise key.error(f"no link reaches {name}:{port}")
        interfaces[port] = _interface(item)
    for port in linked_ports:
        if port not in interfaces:
            raise fields["interfaces"].error(f"{name}:{port} has a link, but no address")
    own = [each.address for each in interfaces.values()]
    routes: dict[IPv4Network, IPv4Address] = {}
    for key, item in fields["routes"].pairs() if "routes" in fields else []:
        prefix = key.parse(IPv4Network, "a prefix such as 10.0.0.0/24")
        if prefix in routes or any(prefix == each.network for each in own):
            raise key.error(f"{name} already has a route to {prefix}")
        routes[prefix] = neighbour_address(item, name, *own)
    return IpRouter(name, interfaces, routes)


def _interface(value: Value) -> IpInterface:
    fields = value.fields(required=["address"], optional=["mac"])
    address = interface_address(fields["address"], IPv4Interface)
    return IpInterface(address, unicast_mac(fields["mac"]) if "mac" in fields else None)
