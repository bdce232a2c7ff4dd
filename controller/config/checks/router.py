"""Checks on the switch, core ports, tunnels, labels and peers."""

from collections.abc import Iterator
from dataclasses import fields

from bgp import PeerConfig
from controller.config.checks.point_to_point import check_label_bases
from controller.config.checks.repeats import column, repeats
from controller.config.checks.signalled import static_in_labels
from controller.config.fields import Finding, Record
from controller.config.model import MAX_LABELS_IN_GRE, Config
from controller.targets import SDE

_DEFAULT_POOL = next(field.default for field in fields(Config) if field.name == "labels")
_DEFAULT_HOLD_TIME = next(each.default for each in fields(PeerConfig) if each.name == "hold_time")


def check_core_port(port: Record) -> Iterator[Finding]:
    if port.given("tap") and port.given("address"):
        yield port.lines["address"], "the host answers ARP on a 'tap': give the tap its address"


def check_send_hold(peer: Record) -> Iterator[Finding]:
    hold_time = peer.get("hold_time") if peer.given("hold_time") else _DEFAULT_HOLD_TIME
    if (time := peer.get("send_hold_time")) and hold_time is not None and time <= hold_time:
        yield (
            peer.lines["send_hold_time"],
            f"'send_hold_time' must be above the hold time, {hold_time}",
        )


def check_tunnel(tunnel: Record) -> Iterator[Finding]:
    to = tunnel.get("to")
    is_host = to is None or (to.version == 4 and to.num_addresses == 1)
    if tunnel.get("announce") and not is_host:
        yield tunnel.lines["announce"], "'announce' needs 'to' to be one IPv4 address"
    if tunnel.get("type") == "ip":
        for key in filter(tunnel.given, ("labels", "announce")):
            yield tunnel.lines[key], f"'type: ip' is a route for L2TP, and takes no '{key}'"
        if to and to.version != 4:
            yield tunnel.lines["to"], "L2TP runs over IPv4 alone"
    if tunnel.get("type") == "gre":
        if not (is_host or tunnel.given("destination")):
            yield tunnel.line, "a GRE tunnel needs 'destination', unless 'to' is one IPv4 address"
        if len(tunnel.list_at("labels").located) > MAX_LABELS_IN_GRE:
            yield tunnel.lines["labels"], f"a GRE tunnel takes at most {MAX_LABELS_IN_GRE} label"
    elif not tunnel.refused("type"):
        for key in filter(tunnel.given, ("source", "destination")):
            yield tunnel.lines[key], f"'{key}' needs 'type: gre'"


def check_router(config: Record) -> Iterator[Finding]:
    if not (config.given("switch") or config.given("bgp")):
        yield config.line, "the configuration needs 'switch', or 'bgp' for a route reflector"
    yield from _check_switch(config.record_at("switch"))
    yield from repeats("core port", column(config.list_at("core_ports"), "port"))
    yield from repeats("tap", column(config.list_at("core_ports"), "tap"))
    for is_route in (False, True):
        tunnels = (t for t in config.list_at("tunnels") if (t.get("type") == "ip") == is_route)
        yield from repeats("a tunnel to", column(tunnels, "to"))
    yield from _check_next_hop_ports(config)
    yield from _check_incoming_labels(config)
    yield from _check_peers(config.record_at("bgp"))


def core_port_numbers(config: Record) -> set[int]:
    return {port for _, port in column(config.list_at("core_ports"), "port")}


def _check_switch(switch: Record) -> Iterator[Finding]:
    if switch.get("target") != "tofino":
        if switch.given("server") and not switch.refused("target"):
            yield switch.lines["server"], "'server' needs 'target: tofino'"
        return
    if not switch.given("pipeline"):
        yield switch.line, "'target: tofino' needs 'pipeline', a directory that `make tofino` wrote"
    if switch.get("server") is not SDE and not switch.refused("server"):
        if switch.given("interfaces"):
            yield switch.lines["interfaces"], "Stratum reports port state itself: drop 'interfaces'"
        if switch.get("device_id") == 0:
            yield switch.lines["device_id"], "Stratum's device_id is its node id, which is never 0"


def _check_next_hop_ports(config: Record) -> Iterator[Finding]:
    entries = config.list_at("core_ports")
    if not entries.complete or any(entry.get("port") is None for entry in entries):
        return
    core_ports = core_port_numbers(config)
    for line, port in column([*config.list_at("tunnels"), *config.list_at("transit")], "port"):
        if port not in core_ports:
            yield line, f"port {port} is not a core port; list it under 'core_ports'"


def _check_incoming_labels(config: Record) -> Iterator[Finding]:
    """A label that arrives must have one meaning."""
    local = config.list_at("local_tunnel_labels").located
    static = static_in_labels(config.record_at("services"))
    labels = sorted(local + static + column(config.list_at("transit"), "label"))
    yield from repeats("incoming label", labels)

    pool, which = config.get("labels"), "the label pool"
    peers = config.record_at("bgp").list_at("peers")
    relays = any(peer.get("next_hop_self") or peer.get("u_pe") for peer in peers)
    if not config.given("labels") and (
        relays or config.given("ldp") or config.record_at("services").lines
    ):
        pool, which = _DEFAULT_POOL, "the default label pool"
    yield from check_label_bases(config.record_at("services"), pool)
    for line, label in labels:
        if pool and label in pool:
            yield line, f"label {label} is inside {which} {pool[0]}-{pool[-1]} ('labels')"


def _check_peers(bgp: Record) -> Iterator[Finding]:
    addresses = column(bgp.list_at("peers"), "address")
    yield from repeats("peer", addresses)
    for line, passive in column(bgp.list_at("peers"), "passive"):
        if passive and not bgp.given("listen"):
            yield line, "a passive peer needs 'listen' under 'bgp', or it can never connect"
    if listen := bgp.get("listen"):
        local, _ = listen
        for line, peer in addresses:
            if peer.version != local.version:
                yield line, f"peer {peer} is IPv{peer.version}, but 'listen' is IPv{local.version}"
