"""The sections about the MPLS core: `core_ports`, `tunnels` and `transit`."""

from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from typing import Annotated, Any, ClassVar

from controller.config import common, scalars
from controller.config.common import ASN, BOOLEAN, IPV4_HOST, MAC, OUTGOING_LABEL, PORT, integer
from controller.config.fields import ListOf, Scalar, Section, keys_of
from controller.config.patterns import IPV4, IPV6, decimal, text
from controller.config.rules import Either, Findings, Needs, Record

MAX_TUNNEL_LABELS = 3
MAX_LABELS_IN_GRE = 1

LABEL_STACK = ListOf(OUTGOING_LABEL, at_most=MAX_TUNNEL_LABELS)
_PREFIXES = f"{IPV4}(/({decimal(0, 32)}|{IPV4}))?|{IPV6}(/{decimal(0, 128)})?"
_PREFIX = Scalar(scalars.prefix, text("an IP address or a prefix", _PREFIXES))


@dataclass(frozen=True, slots=True)
class CorePort:
    """A port that faces the core. Labels are accepted on no other."""

    port: Annotated[int, PORT]
    mac: Annotated[int, MAC]
    mtu: Annotated[int, integer(68, 16_000)] = 9000  # of the Ethernet payload, labels included
    address: Annotated[IPv4Address | None, IPV4_HOST] = None  # for which the switch answers ARP
    asn: Annotated[int | None, ASN] = None  # of the neighbours on it, if that is another AS
    tap: Annotated[str | None, common.INTERFACE] = None  # the Linux interface that mirrors it
    tap_rate: Annotated[int, integer(10, 100_000)] = 2000  # frames per second to the host


def _check_core_port(port: Record) -> Findings:
    if port.given("tap") and port.given("address"):
        yield port.lines["address"], "the host answers ARP on a 'tap': give the tap its address"


CORE_PORT = Section("a core port", CorePort, [Needs("tap_rate", "tap"), _check_core_port])


@dataclass(frozen=True, slots=True)
class IpEnds:
    """The outer IP addresses of a GRE tunnel or an L2TP session."""

    source: IPv4Address
    destination: IPv4Address


@dataclass(frozen=True, slots=True)
class NextHop:
    """A neighbour on a core port, and the labels to push towards it, outermost first."""

    port: int
    mac: int
    labels: tuple[int, ...] = ()
    gre: IpEnds | None = None
    l2tp: IpEnds | None = None  # such a path carries no labels

    @property
    def most_labels(self) -> int:
        return MAX_LABELS_IN_GRE if self.gre else MAX_TUNNEL_LABELS


# Its `type`, and how to make it from the router id, which is the default source of GRE.
TunnelEntry = tuple[str, Callable[[IPv4Address], "Tunnel"]]


def _tunnel(
    to: IPv4Network | IPv6Network,
    port: Annotated[int, PORT],
    next_hop_mac: Annotated[int, MAC],
    labels: Annotated[tuple[int, ...], LABEL_STACK] = (),
    type: Annotated[str, common.one_of("mpls", "gre", "ip")] = "mpls",
    source: Annotated[IPv4Address | None, IPV4_HOST] = None,
    destination: Annotated[IPv4Address | None, IPV4_HOST] = None,
    **same: Any,
) -> TunnelEntry:
    def make(router_id: IPv4Address) -> Tunnel:
        gre = None
        if type == "gre":
            gre = IpEnds(source or router_id, destination or IPv4Address(to.network_address))
        return Tunnel(to, NextHop(port, next_hop_mac, labels, gre), **same)

    return type, make


@dataclass(frozen=True, slots=True)
class Tunnel:
    """A configured way to the PEs within a prefix: an LSP, a GRE tunnel or an IP route."""

    to: Annotated[IPv4Network | IPv6Network, _PREFIX]
    next_hop: Annotated[NextHop, keys_of(_tunnel)]
    announce: Annotated[bool, BOOLEAN] = False  # to other ASes, as a labelled route


def _check_tunnel(tunnel: Record) -> Findings:
    to = tunnel.get("to")
    is_host = to is None or (to.version == 4 and to.num_addresses == 1)
    if tunnel.get("announce") and not is_host:
        yield tunnel.lines["announce"], "'announce' needs 'to' to be one IPv4 address"
    if tunnel.get("type") == "ip":
        cause = "'type: ip' is a route for L2TP, and takes no '{}'"
        yield from tunnel.forbid(cause, "labels", "announce")
        if to and to.version != 4:
            yield tunnel.lines["to"], "L2TP runs over IPv4 alone"
    if tunnel.get("type") == "gre":
        if not (is_host or tunnel.given("destination")):
            yield tunnel.line, "a GRE tunnel needs 'destination', unless 'to' is one IPv4 address"
        if len(tunnel.list_at("labels").located) > MAX_LABELS_IN_GRE:
            yield tunnel.lines["labels"], f"a GRE tunnel takes at most {MAX_LABELS_IN_GRE} label"
    elif not tunnel.refused("type"):
        yield from tunnel.forbid("'{}' needs 'type: gre'", "source", "destination")


TUNNEL = Section("a tunnel", Tunnel, [_check_tunnel], _tunnel)


@dataclass(frozen=True, slots=True)
class Transit:
    """A label switched through this router: swapped, or popped when `swap` is None."""

    label: Annotated[int, common.INCOMING_LABEL]
    swap: Annotated[int | None, OUTGOING_LABEL]
    next_hop: Annotated[NextHop, {"port": PORT, "next_hop_mac": MAC, "push": LABEL_STACK}]
    _pop: ClassVar = BOOLEAN
    accept_from: Annotated[frozenset[int], ListOf(ASN, frozenset)] = frozenset()  # other ASes
    carries_ip: bool = False  # so its last label may be popped


def _transit(
    port: int, next_hop_mac: int, swap: int | None = None, pop: bool = False, **same: Any
) -> Transit:
    next_hop = NextHop(port, next_hop_mac, same.pop("push", ()))
    return Transit(swap=None if pop else swap, next_hop=next_hop, **same)


TRANSIT = Section(
    "a transit entry", Transit, [Either(("swap",), ("pop",)), Needs("push", "swap")], _transit
)
