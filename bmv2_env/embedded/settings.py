"""What a switch is to be: its flags, laid over what a PE's file says."""

import os
import socket
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from bmv2_env.embedded.errors import StartError
from bmv2_env.embedded.p4runtime.address import Address
from bmv2_env.embedded.p4runtime.tls import Tls
from bmv2_env.embedded.state.multicast import MulticastLimits
from bmv2_env.launch import CPU_PORT
from host_isolation import host_addresses


@dataclass(frozen=True)
class PeFile:
    """What a controller's file says of its switch. The defaults stand for no file."""

    listen: Address | None = None
    engine: str = "python"
    wants_tls: bool = False
    interfaces: Mapping[int, str] = field(default_factory=dict)
    core_ports: Set[int] = frozenset()
    circuit_ports: Set[int] = frozenset()
    cpu_port: int = CPU_PORT
    limits: MulticastLimits = field(default_factory=MulticastLimits)
    ordered_ports: Set[int] = frozenset()
    """Those whose frames are numbered, and dropped if they overtake each other."""
    answered: Mapping[int, tuple[str, bytes]] = field(default_factory=dict)
    """The IP address that the pipeline answers ARP for on a port, and the MAC that it gives."""


@dataclass(frozen=True)
class Settings:
    listen: Address
    engine: str
    tls: Tls | None
    ports: Mapping[int, str]
    shared: Set[str]
    """The interfaces that stay open to the host."""
    customers: Set[str]
    """The interfaces that are known to have circuits."""
    awaited: Set[str]
    """The interfaces that may be absent for now: the file's, unlike those of --port."""
    cpu_port: int | None
    limits: MulticastLimits
    ordered: Set[str] = frozenset()
    """The interfaces of `PeFile.ordered_ports`."""
    answered: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)
    """As in `PeFile`, by interface."""

    def needs_restart_from(self, running: "Settings") -> list[str]:
        fixed = {
            "the address": (self.listen, running.listen),
            "the engine": (self.engine, running.engine),
            "the CPU port": (self.cpu_port, running.cpu_port),
        }
        return [name for name, (new, old) in fixed.items() if new != old]

    def warnings(self) -> Iterator[str]:
        if self.engine == "kernel" and self.ordered and (os.cpu_count() or 1) > 1:
            yield (
                f"warning: frames from {', '.join(sorted(self.ordered))} are sequenced, and those "
                "that several cores forward at once can be dropped as out of order. Steer each "
                "service's interfaces to one core, as with `echo 1 | tee "
                "/sys/class/net/NAME/queues/rx-*/rps_cpus`"
            )
        for name, (address, mac) in self.answered.items():
            if name in self.shared and (own := _other_mac_of_host(name, address, mac)):
                yield (
                    f"warning: the switch answers ARP for {address} on {name} with {mac.hex(':')}, "
                    "so neighbours cannot reach the host at that address. Give the core port "
                    f"'mac: {own.hex(':')}', or an 'address' of its own"
                )
        if self.listen.is_local():
            return
        risk = f"anyone who can reach {self.listen.host} can take this switch over"
        if self.tls is None:
            yield (
                f"warning: with no TLS, {risk}. Listen on unix:PATH, or pass --tls-certificate, "
                "--tls-key and --tls-client-ca"
            )
        elif self.tls.client_ca is None:
            yield f"warning: with no --tls-client-ca, {risk}"


def settle(flags: Namespace, file: PeFile) -> Settings:
    """Raises `StartError` if the two together make no switch."""
    listen = flags.listen or file.listen
    assert listen, "the parser wants one of the two"
    ports = _ports(flags, file)
    cpu_port = (file.cpu_port if flags.cpu_port is None else flags.cpu_port) or None
    if cpu_port in ports:
        raise StartError(f"port {cpu_port} is the CPU port: choose another, or change --cpu-port")
    customers = {ports[number] for number in file.circuit_ports}
    for name in flags.share:
        if name not in ports.values():
            raise StartError(f"--share {name} names no interface of a --port")
        if name in customers:
            raise StartError(f"--share {name} would let the customers on it reach this host")
    core = {ports[number] for number in file.core_ports} - customers
    limits = MulticastLimits(
        flags.max_mc_groups or file.limits.groups,
        flags.max_l1_entries or file.limits.l1_entries,
        flags.max_l2_entries or file.limits.l2_entries,
    )
    return Settings(
        listen=listen,
        engine=flags.engine or file.engine,
        tls=_tls(flags, file),
        ports=ports,
        shared={*flags.share, *_used_by_the_host(core)},
        customers=customers,
        awaited=set(file.interfaces.values()),
        cpu_port=cpu_port,
        limits=limits,
        answered={ports[number]: answer for number, answer in file.answered.items()},
        ordered={ports[number] for number in file.ordered_ports},
    )


def _ports(flags: Namespace, file: PeFile) -> dict[int, str]:
    _check_distinct(flags.port)
    ports = {**file.interfaces, **dict(flags.port)}
    _check_distinct(ports.items())
    if lacking := sorted({*file.core_ports, *file.circuit_ports} - ports.keys()):
        raise StartError(
            f"{flags.file} uses ports that have no interface: {', '.join(map(str, lacking))}. "
            f"Name them under 'switch', as in 'interfaces: {{{lacking[0]}: eth1}}', or with --port"
        )
    return ports


def _check_distinct(ports: Iterable[tuple[int, str]]) -> None:
    seen: set[int | str] = set()
    for number, interface in ports:
        for kind, value in (("port", number), ("interface", interface)):
            if value in seen:
                raise StartError(f"{kind} {value} is given twice")
            seen.add(value)


def _other_mac_of_host(interface: str, address: str, mac: bytes) -> bytes | None:
    """The interface's own MAC, if it is another and the host has the address too."""
    try:
        with socket.socket() as probe, socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
            probe.bind((address, 0))
            link.bind((interface, 0))
            own: bytes = link.getsockname()[4]
    except OSError:
        return None
    return None if own == mac else own


def _used_by_the_host(core: Set[str]) -> Iterator[str]:
    """The controller's own rule, by which it also gives back one whose address comes later."""
    addresses = host_addresses() if core else {}
    for name in core:
        with suppress(OSError):  # it is not there yet
            if socket.if_nametoindex(name) in addresses:
                yield name


def _tls(flags: Namespace, file: PeFile) -> Tls | None:
    tls = _tls_files(flags.tls_certificate, flags.tls_key, flags.tls_client_ca)
    if file.wants_tls and not tls:
        raise StartError(
            f"{flags.file} has 'tls', whose files are the controller's: "
            "give the switch its own with --tls-certificate and --tls-key"
        )
    if tls and not (file.wants_tls or flags.listen):
        raise StartError(
            f"{flags.file} has no 'tls' under 'switch', so its controller could not connect"
        )
    return tls


def _tls_files(certificate: Path | None, key: Path | None, client_ca: Path | None) -> Tls | None:
    if certificate and key:
        return Tls(certificate, key, client_ca)
    if certificate:
        raise StartError("--tls-certificate needs --tls-key")
    if key:
        raise StartError("--tls-key needs --tls-certificate")
    if client_ca:
        raise StartError("--tls-client-ca needs --tls-certificate and --tls-key")
    return None
