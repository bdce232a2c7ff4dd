"""Checks on sessions and ports that lead to another AS or a u-PE, and on what needs a family."""

from collections.abc import Iterator

from bgp import AddressFamily
from controller.config.checks.repeats import column
from controller.config.fields import Finding, Record
from controller.config.problems import quote

_ROLES = ("route_reflector_client", "next_hop_self", "next_hop_unchanged", "u_pe")


def check_one_role(peer: Record) -> Iterator[Finding]:
    if len(roles := [key for key in _ROLES if peer.get(key)]) > 1:
        yield peer.lines[roles[1]], f"a peer cannot have both '{roles[0]}' and '{roles[1]}'"


def check_borders(config: Record) -> Iterator[Finding]:
    ports = config.list_at("core_ports")
    for port in ports:
        if port.get("asn") and port.get("asn") == config.get("asn"):
            yield port.lines["asn"], "a core port's 'asn' is for another AS; this is our own"
    if ports.complete and not any(port.refused("asn") for port in ports):
        yield from _check_neighbors(config, {port.get("asn") for port in ports})
    for peer in config.record_at("bgp").list_at("peers"):
        yield from _check_role(config, peer)
    yield from _check_u_pe_ports(config)
    yield from _check_families(config)
    yield from _check_flooding(config)


def _families(peer: Record) -> set[AddressFamily]:
    return set(peer.list_at("families")) if peer.given("families") else {AddressFamily.L2VPN}


def _check_neighbors(config: Record, neighbors: set[int]) -> Iterator[Finding]:
    wanted = [
        (peer.lines["next_hop_self"], peer.get("asn"))
        for peer in config.record_at("bgp").list_at("peers")
        if peer.get("next_hop_self") and peer.get("asn") not in (None, config.get("asn"))
    ]
    for transit in config.list_at("transit"):
        wanted += transit.list_at("accept_from").located
    for line, asn in wanted:
        if asn not in neighbors:
            yield line, f"no core port leads to AS {asn}: give the one that does 'asn: {asn}'"


def _check_u_pe_ports(config: Record) -> Iterator[Finding]:
    entries = config.list_at("core_ports")
    ports = {each.get("port"): each for each in entries}
    if not entries.complete or None in ports:
        return
    for line, port in column(config.record_at("bgp").list_at("peers"), "core_port"):
        if port not in ports:
            yield line, f"port {port} is not a core port; list it under 'core_ports'"
        elif ports[port].get("asn"):
            yield line, f"port {port} leads to another AS, and a u-PE is in our own"


def _check_role(config: Record, peer: Record) -> Iterator[Finding]:
    ours, theirs = config.get("asn"), peer.get("asn")
    if ours and theirs and ours == theirs:
        for key in filter(peer.get, ("next_hop_self", "next_hop_unchanged")):
            yield peer.lines[key], f"'{key}' is for a peer in another AS; for a u-PE, give 'u_pe'"
    elif ours and theirs:
        if peer.get("route_reflector_client"):
            yield (
                peer.lines["route_reflector_client"],
                "a route reflector's client is in its own AS",
            )
        if peer.get("u_pe"):
            yield peer.lines["u_pe"], "a u-PE is in its PE's own AS"
        unfiltered = AddressFamily.L2VPN in _families(peer) and not peer.given(
            "route_target_filter"
        )
        for key in filter(peer.get, ("next_hop_self", "next_hop_unchanged")) if unfiltered else ():
            yield peer.lines[key], f"'{key}' needs 'route_target_filter': the VPNs that may cross"
    for key in filter(peer.get, ("next_hop_self", "u_pe")):
        if not config.given("switch"):
            yield peer.lines[key], f"'{key}' needs 'switch', which swaps the labels"


def _check_families(config: Record) -> Iterator[Finding]:
    peers = config.record_at("bgp").list_at("peers")
    if not (peers.complete and all(peer.list_at("families").complete for peer in peers)):
        return
    if config.given("bgp") and not any(AddressFamily.VLAN_SPAN in _families(p) for p in peers):
        for service in config.record_at("services").values.values():
            if service.given("vlan_span"):
                yield service.lines["vlan_span"], "no peer has 'vlan-span' among its 'families'"
    borders = (peer for peer in peers if peer.get("next_hop_self") or peer.refused("next_hop_self"))
    if not any(AddressFamily.LABELLED_UNICAST in _families(peer) for peer in borders):
        for tunnel in config.list_at("tunnels"):
            if tunnel.get("announce"):
                cause = "'announce' needs a peer with 'next_hop_self' and 'labelled-unicast'"
                yield tunnel.lines["announce"], cause


def _check_flooding(config: Record) -> Iterator[Finding]:
    peers = config.record_at("bgp").list_at("peers")
    targets = {target for peer in peers for target in peer.list_at("flood_targets")}
    for name, service in config.record_at("services").values.items():
        flags = service.record_at("draft_flags")
        if not flags.get("flood"):
            continue
        if service.given("import_targets") or service.given("export_targets"):
            cause = "'flood' needs one 'route_target', by which a PE finds the u-PEs to copy to"
            yield flags.lines["flood"], cause
        elif service.get("route_target") in targets:
            cause = (
                f"this PE floods for its u-PEs in service {quote(name)}, but its own circuits need "
                "their own copy of each flood: drop 'flood' here"
            )
            yield flags.lines["flood"], cause
