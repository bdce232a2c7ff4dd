"""Reads a topology file. A mistake is reported as file:line: cause."""

import re
from collections.abc import Callable, Collection, Mapping
from ipaddress import IPv4Interface, IPv6Interface, ip_interface
from pathlib import Path
from typing import TypeVar

from bmv2_env.errors import LabError
from bmv2_env.lab.located import Value, read
from bmv2_env.lab.topology import End, Host, Link, Router, Topology
from bmv2_env.launch import check_listen_address

Address = TypeVar("Address", bound=IPv4Interface | IPv6Interface)

LAST_PORT = 510  # bmv2 drops what is sent to 511
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,15}")
_UNICAST_MAC = re.compile(r"(?!(00:){5}00)[0-9a-f][02468ace](:[0-9a-f]{2}){5}", re.IGNORECASE)
_DOT1Q = 0x8100


def load_topology(path: Path) -> Topology:
    fields = read(path).fields(required=["routers"], optional=["hosts", "bridges", "links"])
    routers: dict[str, Router] = {}
    for key, value in fields["routers"].pairs():
        routers[key.text()] = _router(_name(key), value, routers)
    hosts: dict[str, Host] = {}
    for key, value in fields["hosts"].pairs() if "hosts" in fields else []:
        if key.text() in routers:
            raise key.error(f"'{key.text()}' is already a router")
        hosts[key.text()] = _host(_name(key), value)
    bridges: list[str] = []
    for value in fields["bridges"].items() if "bridges" in fields else []:
        if value.text() in (*routers, *hosts, *bridges):
            raise value.error(f"'{value.text()}' is already the name of a node")
        bridges.append(_name(value))
    links: list[Link] = []
    for value in fields["links"].items() if "links" in fields else []:
        link = _link(value, [*routers, *bridges], hosts)
        _check_ends_are_free(value, link, links)
        links.append(link)
    topology = Topology(routers, hosts, tuple(links), tuple(bridges))
    for key, _ in fields["hosts"].pairs() if hosts else []:
        if 0 not in topology.ports(key.text()):
            raise key.error(f"no link reaches host '{key.text()}'")
    return topology


def _name(key: Value) -> str:
    if not _NAME.fullmatch(key.text()):
        raise key.error(
            f"'{key.text()}' is not a name: use a letter, then up to 15 letters, digits, - or _"
        )
    return key.text()


def _address(value: Value | None, parse: Callable[[str], Address]) -> Address | None:
    def with_prefix(text: str) -> Address:
        if "/" not in text:
            raise ValueError(text)
        return parse(text)

    return value.parse(with_prefix, "an address such as 10.0.0.1/24") if value else None


def _router(name: str, value: Value, earlier: Mapping[str, Router]) -> Router:
    fields = value.fields(required=["config"], optional=["address", "pseudowires"])
    config = value.path.parent / fields["config"].text()
    if not config.is_file():
        raise fields["config"].error(f"there is no file {config}")
    address = _address(fields.get("address"), ip_interface)
    for other in earlier.values():
        if address and other.address and address.ip == other.address.ip:
            raise fields["address"].error(f"{address.ip} already belongs to {other.name}")
    pseudowires = fields["pseudowires"].integer(0, 2**20) if "pseudowires" in fields else 0
    return Router(name, config.absolute(), _switch_address(config), address, pseudowires)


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
    fields = value.fields(required=[], optional=["address", "mac", "customer"])
    mac = fields["mac"].text().lower() if "mac" in fields else None
    if mac and not _UNICAST_MAC.fullmatch(mac):
        raise fields["mac"].error(f"expected a unicast MAC such as 02:00:00:00:00:01, not '{mac}'")
    customers = fields["customer"].one_or_more() if "customer" in fields else []
    names = tuple(each.text() for each in customers)
    return Host(name, _address(fields.get("address"), IPv4Interface), mac, names)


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
