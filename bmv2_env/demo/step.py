"""What a demonstration is made of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bmv2_env.lab import Lab, Topology
from bmv2_env.lab.topology import Host


@dataclass(frozen=True, slots=True)
class Finding:
    passed: bool
    text: str


@dataclass(frozen=True, slots=True)
class Step:
    """`run` yields findings, and plain lines that only inform. A step with no finding fails."""

    title: str
    run: Callable[[Lab], Iterator[Finding | str]]


def customers(topology: Topology) -> dict[str, list[Host]]:
    hosts: dict[str, list[Host]] = {}
    for host in topology.hosts.values():
        for customer in host.customers if host.address else ():
            hosts.setdefault(customer, []).append(host)
    return hosts


def address(host: Host) -> str:
    assert host.address
    return str(host.address.ip)
