"""What `show` shows, as JSON values. Field names here are a public interface.

The long views are iterators, between whose rows the controller goes on working.
"""

from collections.abc import Callable, Iterable, Iterator

from bgp import FLAG_CONTROL_WORD, FLAG_SEQUENCED, LabelBlock, Route, Speaker, encapsulation_name
from controller.config import format_mac
from controller.config.service_model import FlowLabel
from controller.edge.bridge import BridgeService
from controller.edge.edge import Edge
from controller.edge.service import Service
from controller.edge.status import Status
from controller.edge.vpls import VplsService
from controller.edge.vpws import VpwsService
from controller.errors import UserError
from controller.management.core_views import relays, spans, tunnels
from controller.management.rows import Row, state_of
from controller.management.wire_views import distributed, splices, wire_row
from controller.services.model import Remote
from controller.services.wires import show_name

_FLOW_LABELS = {each.value: each.name.lower() for each in FlowLabel}


def peers(edge: Edge, speaker: Speaker | None) -> list[Row]:
    return [
        {
            "address": str(peer.address),
            "asn": peer.asn,
            "state": peer.state,
            "router_id": peer.router_id and str(peer.router_id),
            "uptime": None if peer.uptime is None else int(peer.uptime),
            "routes_received": peer.routes_received,
            "routes_sent": peer.routes_sent,
            "families": list(peer.families),
            "restarting": peer.restarting,
            "in_doubt": peer.in_doubt,
            "last_error": peer.last_error,
        }
        for peer in (speaker.peers() if speaker else ())
    ]


def routes(edge: Edge, speaker: Speaker | None) -> Iterator[Row]:
    found = sorted(speaker.routes() if speaker else (), key=lambda each: each[0].block.key)
    for route, best in found:
        yield _route(route) | {"best": best, "stale": bool(speaker and speaker.is_stale(route))}


def members(edge: Edge, speaker: Speaker | None) -> list[Row]:
    """The routes of RFC 6074."""
    found = sorted(speaker.member_routes() if speaker else (), key=lambda each: each[0].member.key)
    return [
        {
            "rd": str(member.rd),
            "name": show_name(member.member_id),
            "vpn_id": str(member.vpn_id),
            "next_hop": str(attributes.next_hop),
            "route_targets": [str(target) for target in sorted(attributes.route_targets)],
            "peer": str(source.address) if source else None,
            "best": best,
        }
        for (member, attributes, source), best in found
    ]


def _route(route: Route) -> Row:
    attributes, info = route.attributes, route.attributes.layer2_info
    return {
        "rd": str(route.block.rd),
        "site_id": route.block.site_id,
        **_block(route.block),
        "next_hop": str(attributes.next_hop),
        "route_targets": [str(target) for target in sorted(attributes.route_targets)],
        "encapsulation": info.encapsulation if info else None,
        "encapsulation_name": encapsulation_name(info.encapsulation) if info else None,
        "mtu": info.mtu if info else None,
        "control_word": bool(info and info.flags & FLAG_CONTROL_WORD),
        "sequenced": bool(info and info.flags & FLAG_SEQUENCED),
        "peer": str(route.source.address) if route.source else None,
    }


def _block(block: LabelBlock) -> Row:
    return {"offset": block.offset, "size": block.size, "base": block.base}


def each_service(edge: Edge, only: str | None = None) -> Iterator[Service]:
    """Leaves out any that a reload removes meanwhile."""
    return filter(
        None, (edge.services.get(name) for name in ([only] if only else [*edge.services]))
    )


def services(edge: Edge, speaker: Speaker | None, only: str | None = None) -> Iterator[Row]:
    return (_service(edge, service, Status(edge)) for service in each_service(edge, only))


def _service(edge: Edge, service: Service, status: Status) -> Row:
    config = service.config
    faults = {name: status.fault(service, name) for name in map(str, config.circuits)}
    rd = getattr(config, "rd", None)
    return {
        "service": config.name,
        "type": service.kind,
        "rd": rd and str(rd),
        "site_id": config.site_ids[0] if len(config.site_ids) == 1 else None,
        "site_ids": list(config.site_ids),
        "announced": edge.outbox.has_announced(config.name),
        "role": role_of(service),
        "blocks": [_block(block) for block in service.blocks],
        "circuits": [{"circuit": name, **state_of(each)} for name, each in faults.items()],
        "pseudowires": len(service.remotes) + len(service.wires),
        "pseudowires_up": _count_up(service, status),
        "macs": edge.learning.table.count(service.vsi_id or 0),
        **state_of(status.service_fault(service)),
    }


def role_of(service: Service) -> str:
    if not (isinstance(service, VplsService) and service.config.multihoming):
        return "single-homed"
    return "forwarder" if service.homing.forwarding else "standby"


def pseudowires(edge: Edge, speaker: Speaker | None, only: str | None = None) -> Iterator[Row]:
    for service in each_service(edge, only):
        status = Status(edge)
        rows = [_remote(service, r, status, _is_stale(r, edge, speaker)) for r in service.remotes]
        yield from rows + [wire_row(service, wire, status) for wire in service.wires]


def _remote(service: Service, remote: Remote, status: Status, is_stale: bool) -> Row:
    options = remote.options
    return {
        "service": service.config.name,
        "signalling": "bgp",
        "local_site": remote.local_site,
        "remote_site": remote.site_id,
        "remote_pe": str(remote.pe),
        "next_hop": str(remote.advertisement.next_hop),
        "in_label": remote.in_label,
        "out_label": remote.out_label,
        "control_word": options.control_word,
        "sequenced": options.sequenced,
        "flow_label": _FLOW_LABELS[options.sends_flow_label, options.expects_flow_label],
        "spoke": False,
        "stale": is_stale,
        **state_of(status.fault(service, service.name_of(remote))),
    }


def _is_stale(remote: Remote, edge: Edge, speaker: Speaker | None) -> bool:
    """Whether it rests on a route that is being kept through a restart, ours or a peer's."""
    route = speaker and speaker.best(remote.advertisement.block.key)
    held_for_peer = bool(speaker and route and speaker.is_stale(route))
    return held_for_peer or remote.advertisement in edge.discovery.restored


def macs(edge: Edge, speaker: Speaker | None, only: str | None = None) -> Iterator[Row]:
    for service in each_service(edge, only):
        for vlan, mac, via, kind in sorted(_macs_of(edge, service)):
            yield {
                "service": service.config.name,
                "vlan": vlan or None,
                "mac": format_mac(mac),
                "via": via,
                "kind": kind,
            }


def _macs_of(edge: Edge, service: Service) -> Iterator[tuple[int, int, str, str]]:
    if isinstance(service, VpwsService):
        for circuit in service.config.circuits:
            if mac := service.ce_mac(circuit):
                yield 0, mac, str(circuit), "static" if circuit.ce_mac else "learned"
    elif isinstance(service, BridgeService):
        members = {port: member for member, port in service.logical_ports.items()}
        for vlan, mac, port, damped in edge.learning.table.of_vsi(service.vsi_id or 0):
            yield vlan, mac, members[port], "damped" if damped else "learned"
        for each in service.config.circuits:
            if str(each) in service.logical_ports:
                yield from ((vlan, mac, str(each), "static") for vlan, mac in each.static_macs)


def summary(edge: Edge, speaker: Speaker | None) -> Row:
    status, all_services = Status(edge), edge.services.values()
    states = [str(peer.state) for peer in speaker.peers()] if speaker else []
    return {
        "router_id": str(edge.config.router_id),
        "switch": (edge.switch_fault or "ready") if edge.config.switch else "none",
        "peers": len(states),
        "peers_established": states.count("established"),
        "routes": speaker.route_count if speaker else 0,
        "services": len(all_services),
        "pseudowires": sum(len(each.remotes) + len(each.wires) for each in all_services),
        "pseudowires_up": sum(_count_up(service, status) for service in all_services),
        "macs": len(edge.learning.table),
        "digests_dropped": edge.learning.queue.dropped,
        "pending_writes": _pending_writes(edge) if edge.config.switch else 0,
        "writes": edge.reconciler.writes,
        "refused_writes": len(edge.reconciler.refused),
        "repairs": edge.reconciler.repairs,
        "labels_held": edge.pools.labels.held_count,
        "labels_awaiting_peers": edge.pools.labels.unread_count,
    }


def _pending_writes(edge: Edge) -> int:
    """An unsettled service or a queued digest stands for the writes that it may bring."""
    return edge.reconciler.pending + edge.unsettled + len(edge.learning.queue)


def _count_up(service: Service, status: Status) -> int:
    return sum(status.fault(service, name) is None for name in service.pseudowire_names)


VIEWS: dict[str, Callable[[Edge, Speaker | None], Row | Iterable[Row]]] = {
    view.__name__: view
    for view in (
        *(peers, routes, members, services, pseudowires, macs),
        *(tunnels, relays, spans, splices, distributed, summary),
    )
}


def of_service(what: str, edge: Edge, speaker: Speaker | None, name: str) -> Iterable[Row]:
    """The rows of a view that concern one service."""
    if view := {"services": services, "pseudowires": pseudowires, "macs": macs}.get(what):
        return view(edge, speaker, name)
    if routed := {"routes": routes, "members": members}.get(what):
        imported = set(map(str, edge.services[name].config.import_targets))
        return (row for row in routed(edge, speaker) if imported.intersection(row["route_targets"]))
    if short := {"spans": spans, "splices": splices, "distributed": distributed}.get(what):
        return [row for row in short(edge, speaker) if row["service"] == name]
    raise UserError(f"`show {what}` is of the whole router, and cannot be narrowed to a service")


def snapshot(what: str, edge: Edge) -> Row | list[Row]:
    """A whole view of an edge that has no speaker."""
    found = VIEWS[what](edge, None)
    return found if isinstance(found, dict) else list(found)
