"""The views of what lies between the PEs. Field names here are a public interface."""

from bgp import Speaker
from controller.compiler.core import slots_of
from controller.config.model import Tunnel
from controller.edge.edge import Edge
from controller.edge.relay import Relay
from controller.edge.status import WAITING, Status
from controller.edge.vpls import VplsService
from controller.management.rows import Row, state_of


def tunnels(edge: Edge, speaker: Speaker | None) -> list[Row]:
    rows, learned = (
        [_tunnel(edge, each, "config") for each in edge.config.tunnels],
        edge.transport.learned,
    )
    found = [(to, each, learned.origins[to].value) for to, each in learned.tunnels.items()]
    found += [(to, each, "route") for to, each in learned.ip_tunnels.items()]
    for to, tunnel, origin in found:
        if isinstance(tunnel, Tunnel):
            rows.append(_tunnel(edge, tunnel, origin))
        else:
            unknown = dict.fromkeys(("type", "port", "labels"))
            rows.append({"to": f"{to}/32", "origin": origin, **unknown, **state_of(tunnel)})
    return rows


def _tunnel(edge: Edge, tunnel: Tunnel, origin: str) -> Row:
    path = edge.transport.path_of(tunnel)
    if isinstance(path, str):
        fault: str | None = path
    else:
        fault = None if all(map(edge.reconciler.holds, slots_of(path))) else WAITING
    return {
        "to": str(tunnel.to),
        "origin": origin,
        "type": "gre" if tunnel.next_hop.gre else "ip" if tunnel.next_hop.l2tp else "mpls",
        "port": tunnel.next_hop.port,
        "labels": list(tunnel.next_hop.labels),
        **state_of(f"switch not ready: {edge.switch_fault}" if edge.switch_fault else fault),
    }


def relays(edge: Edge, speaker: Speaker | None) -> list[Row]:
    status = Status(edge)
    found = sorted(edge.border.relays.values(), key=lambda each: str(each.key))
    return [_relay(each) | state_of(status.relay_fault(each)) for each in found]


def _relay(relay: Relay) -> Row:
    route, crossing = relay.route, relay.crossing
    next_hop = route.attributes.next_hop if route else crossing and crossing.next_hop
    return {
        "route": str(relay.key),
        "peer": str(route.source.address) if route and route.source else None,
        "next_hop": str(next_hop),
        "size": crossing and crossing.size,
        "in_base": relay.base or None,
        "out_base": crossing and crossing.base,
        "offered_to": [str(peer.address) for peer in relay.audience],
        "stale": route is None,
    }


def spans(edge: Edge, speaker: Speaker | None) -> list[Row]:
    return [
        {
            "service": service.config.name,
            "remote_pe": str(span.pe),
            "vpls_id": str(span.vpls_id),
            "vlans": sorted(span.vlans),
        }
        for service in edge.bridges
        if isinstance(service, VplsService)
        for span in service.spans
    ]
