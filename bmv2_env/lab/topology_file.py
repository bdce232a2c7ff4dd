"""Reads a topology file. A mistake is reported as file:line: cause."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from ipaddress import IPv4Interface, ip_interface
from pathlib import Path

from bmv2_env.errors import LabError
from bmv2_env.lab.addresses import interface_address, neighbour_address, unicast_mac
from bmv2_env.lab.in_band_file import IN_BAND_KEYS, with_in_band
from bmv2_env.lab.ip_router_file import read_ip_router
from bmv2_env.lab.located import Value, read
from bmv2_env.lab.topology import LAST_PORT, Bridge, End, Host, Link, Router, Topology
from bmv2_env.launch import check_listen_address

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,15}")
_DOT1Q = 0x8100


def load_topology(path: Path) -> Topology:
    fields = read(path).fields(
        required=["routers"], optional=["hosts", "bridges", "ip_routers", "links"]
    )
    routers: dict[str, Router] = {}
    for key, value in fields["routers"].pairs():
        routers[key.text()] = _router(_name(key), value, routers)
    hosts: dict[str, Host] = {}
    for key, value in fields["hosts"].pairs() if "hosts" in fields else []:
        if key.text() in routers:
            raise key.error(f"'{key.text()}' is already a router")
        hosts[key.text()] = _host(_name(key), value)
    bridges: dict[str, Bridge] = {}
    for key, bridge in _bridges(fields["bridges"]) if "bridges" in fields else []:
        bridges[_new_name(key, [*routers, *hosts, *bridges])] = bridge
    ip_routers = {
        _new_name(key, [*routers, *hosts, *bridges]): value
        for key, value in (fields["ip_routers"].pairs() if "ip_routers" in fields else [])
    }
    links: list[Link] = []
    for value in fields["links"].items() if "links" in fields else []:
        link = _link(value, [*routers, *bridges, *ip_routers], hosts)
        _check_ends_are_free(value, link, links)
        links.append(link)
    topology = Topology(routers, hosts, tuple(links), bridges)
    for key, _ in fields["hosts"].pairs() if hosts else []:
        if 0 not in topology.ports(key.text()):
            raise key.error(f"no link reaches host '{key.text()}'")
    return replace(
        topology,
        ip_routers={
            name: read_ip_router(name, value, topology.ports(name))
            for name, value in ip_routers.items()
        },
    )


def _name(key: Value) -> str:
    if not _NAME.fullmatch(key.text()):
        raise key.error(
            f"'{key.text()}' is not a name: use a letter, then up to 15 letters, digits, - or _"
        )
    return key.text()


def _new_name(key: Value, taken: Collection[str]) -> str:
    if key.text() in taken:
        raise key.error(f"'{key.text()}' is already the name of a node")
    return _name(key)


def _bridges(section: Value) -> Iterator[tuple[Value, Bridge]]:
    """From a list of names, or from names with settings."""
    if section.is_list():
        yield from ((key, Bridge(key.text())) for key in section.items())
        return
    for key, value in section.pairs():
        fields = value.fields(required=[], optional=["stp", "priority"])
        bridge = Bridge(key.text(), stp="stp" in fields and fields["stp"].boolean())
        if "priority" in fields:
            if "stp" not in fields:
                raise fields["priority"].error("'priority' needs 'stp'")
            bridge = replace(bridge, priority=fields["priority"].integer(0, 0xFFFF))
        yield key, bridge


def _router(name: str, value: Value, earlier: Mapping[str, Router]) -> Router:
    fields = value.fields(required=["config"], optional=["address", "pseudowires", *IN_BAND_KEYS])
    config = value.path.parent / fields["config"].text()
    if not config.is_file():
        raise fields["config"].error(f"there is no file {config}")
    address = interface_address(fields["address"], ip_interface) if "address" in fields else None
    for other in earlier.values():
        if address and other.address and address.ip == other.address.ip:
            raise fields["address"].error(f"{address.ip} already belongs to {other.name}")
    pseudowires = fields["pseudowires"].integer(0, 2**20) if "pseudowires" in fields else 0
    router = Router(name, config.absolute(), _switch_address(config), address, pseudowires)
    return with_in_band(router, fields, earlier)


def _switch_address(config: Path) -> str | None:
    switch = read(config).get("switch")
    address = switch.get("address") if switch else None
    if address is None:
        return None
    listen = address.text()
    try:
        check_listen_address(listen)
    except LabError as error:
        raise address.error(str(error)) from None
    return listen


def _host(name: str, value: Value) -> Host:
    fields = value.fields(required=[], optional=["address", "mac", "customer", "gateway"])
    mac = unicast_mac(fields["mac"]) if "mac" in fields else None
    address = interface_address(fields["address"], IPv4Interface) if "address" in fields else None
    gateway = None
    if "gateway" in fields:
        if address is None:
            raise fields["gateway"].error("'gateway' needs 'address'")
        gateway = neighbour_address(fields["gateway"], name, address)
    customers = fields["customer"].one_or_more() if "customer" in fields else []
    names = tuple(each.text() for each in customers)
    return Host(name, address, mac, names, gateway)


def _link(value: Value, switches: Collection[str], hosts: Mapping[str, Host]) -> Link:
    fields = value.fields(required=["ends"], optional=["mtu", "vlan", "inner_vlan", "tpid"])
    ends = [_end(end, switches, hosts) for end in fields["ends"].items()]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise fields["ends"].error("a link has two different ends, such as [blue1, pe1:2]")
    tags = []
    if "vlan" in fields:
        tpid = fields["tpid"].integer(0x0600, 0xFFFF) if "tpid" in fields else _DOT1Q
        tags.append((tpid, fields["vlan"].integer(1, 4094)))
    for key in ("inner_vlan", "tpid"):
        if key in fields and not tags:
            raise fields[key].error(f"'{key}' needs 'vlan'")
    if "inner_vlan" in fields:
        tags.append((_DOT1Q, fields["inner_vlan"].integer(1, 4094)))
    mtu = fields["mtu"].integer(68, 65000) if "mtu" in fields else 1500
    return Link((ends[0], ends[1]), mtu, tuple(tags))


def _end(value: Value, switches: Collection[str], hosts: Mapping[str, Host]) -> End:
    node, colon, port = value.text().partition(":")
    if node not in switches and node not in hosts:
        raise value.error(f"there is no router or host named '{node}'")
    if node in hosts and not colon:
        return End(node)
    if not (port.isdecimal() and int(port) <= LAST_PORT):
        raise value.error(f"expected {node}:PORT with a port from 0 to {LAST_PORT}")
    return End(node, int(port))


def _check_ends_are_free(value: Value, link: Link, earlier: list[Link]) -> None:
    for other in earlier:
        for end in link.ends:
            if end not in other.ends:
                continue
            where = f"port {end.port} of {end.node}"
            if not (link.tags and other.tags and end == link.ends[1] == other.ends[1]):
                raise value.error(f"{where} already has a link; only VLAN links can share a port")
            if link.tags == other.tags:
                raise value.error(f"{where} already has a link with this VLAN")
