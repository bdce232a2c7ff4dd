"""Router 1 as a border router or a u-PE's PE, and the routes that it hears."""

from dataclasses import replace
from ipaddress import IPv4Network, ip_address

import bgp
from bgp.route import AsSegment, SegmentType
from controller.compiler import pipeline as p4
from tests.support.bench import Bench
from tests.support.pe import config, core_mac, route, tunnel

OWN_AS, OTHER_AS = 65000, 65002
OTHER_PORT, OTHER_SPACE = 6, 7
FAMILIES = ["l2vpn", "labelled-unicast", "vlan-span"]
FLOODS = (19, bgp.FLAG_CONTROL_WORD | bgp.FLAG_CAN_FLOOD, 1500)


def address(number):
    return ip_address(f"192.0.2.{number}")


def peer(number, asn=OWN_AS, **keys):
    return {"address": str(address(number)), "asn": asn, "families": FAMILIES, **keys}


def border(*more_peers, crossing=("65000:10", "65000:20"), **keys):
    """Router 2 is a PE of ours, 3 the other AS's border router, and 11 and 12 may be u-PEs."""
    other = peer(3, OTHER_AS, next_hop_self=True, route_target_filter=crossing)
    defaults = {
        "bgp": {"peers": [peer(2), other, *more_peers]},
        "core_ports": [
            {"port": 1, "mac": core_mac()},
            {"port": OTHER_PORT, "mac": core_mac(), "asn": OTHER_AS},
            {"port": 11, "mac": core_mac()},
            {"port": 12, "mac": core_mac()},
        ],
        "tunnels": [
            tunnel("192.0.2.2", [16002]),
            tunnel("192.0.2.3", port=OTHER_PORT),
            tunnel("192.0.2.11", port=11),
            tunnel("192.0.2.12", port=12),
        ],
        "services": {},
    }
    return config(**defaults | keys)


def with_u_pes(**keys):
    return border(*(peer(n, u_pe=True, flood_targets=["65000:10"]) for n in (11, 12)), **keys)


def heard(found, number, asn=None):
    """As it comes from that router."""
    asn = asn or (OTHER_AS if number == 3 else OWN_AS)
    path = () if asn == OWN_AS else (AsSegment(SegmentType.SEQUENCE, (asn,)),)
    source = bgp.RouteSource(
        address(number), asn, address(number), next_hop_self=number in (3, 11, 12)
    )
    return found._replace(attributes=replace(found.attributes, as_path=path), source=source)


def block(number, site_id=None, **keys):
    return heard(route(site_id or number, pe=str(address(number)), **keys), number)


def labelled(to, label, via):
    prefix = bgp.LabelledPrefix(IPv4Network(to), label)
    return heard(bgp.LabelledRoute(prefix, bgp.PathAttributes(address(via))), via)


def span(number, vlans, vpls_id="65000:10"):
    own = route(number)
    nlri = bgp.VlanSpan(own.block.rd, bgp.VplsId.parse(vpls_id), frozenset(vlans))
    return bgp.SpanRoute(nlri, own.attributes)


def running(configuration, *routes, **keys):
    bench = Bench(configuration, **keys)
    bench.connect()
    bench.receive(*routes)
    return bench


def offers(bench, found):
    """By the number of the router that each is for."""
    return {to.packed[-1]: each for to, each in bench.offered.get(found[0].key, {}).items()}


def swaps(bench):
    """From a label space and a label to the next hop's label."""
    entries = bench.entries(p4.LABEL).items()
    return {key: each.arguments[0] for key, each in entries if each.type is p4.SWAP}
