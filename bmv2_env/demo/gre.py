"""Pseudowires in GRE, across routers that know only IPv4."""

from collections.abc import Iterator
from ipaddress import IPv4Address

from bmv2_env.demo import headers
from bmv2_env.demo.headers import ARP, ETHERNET, IPV4, IPV4_HEADER, ethertype, mac_bytes
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Finding, Step, address, fixed_story
from bmv2_env.demo.tracing import Trace, listed, send, signed_broadcast
from bmv2_env.demo.traffic import check_ping, check_tcp
from bmv2_env.demo.views import only_row, router_id
from bmv2_env.lab import Lab
from bmv2_env.lab.topology import End

_CORE_PORTS = (End("pe1", 1), End("pe2", 1))
_OUTSIDER, _ITS_ROUTER = End("outsider"), End("r1", 3)
_GRE_PROTOCOL = 47
_GRE_HEADER = bytes(2) + headers.MPLS
_TTL_AFTER_TWO_ROUTERS = 253


def check_tunnels(lab: Lab) -> Iterator[Finding | str]:
    """These are the first frames, so the routers have yet to ask for the PEs' MACs."""
    with Trace(lab, _CORE_PORTS) as trace:
        for sender, (near, far) in (("blue1", _CORE_PORTS), ("blue2", _CORE_PORTS[::-1])):
            frame = trace.broadcast(sender)
            answers = [
                each.data
                for each in trace.captures[far].frames
                if each.outgoing and ethertype(each.data) == ARP
            ]
            owners = sorted({IPv4Address(answer[28:32]) for answer in answers})
            yield Finding(len(owners) == 1, f"{far.node} answered ARP for {listed(owners)}")

            packet = trace.wait_for(far, frame)[ETHERNET:]
            ttl, protocol = packet[8:10]
            ends = [str(IPv4Address(packet[at : at + 4])) for at in (12, 16)]
            gre, rest = packet[IPV4_HEADER:][:4], packet[IPV4_HEADER + 4 :]
            stack = headers.read_stack(rest)
            label = only_row(lab, far.node, "pseudowires", service="blue")["in_label"]
            yield Finding(
                ends == [router_id(lab, near.node), router_id(lab, far.node)]
                and (ttl, protocol, gre) == (_TTL_AFTER_TWO_ROUTERS, _GRE_PROTOCOL, _GRE_HEADER)
                and (stack.labels, stack.payload) == ([label], headers.CONTROL_WORD + frame),
                f"{far.node} receives {' > '.join(ends)}, TTL {ttl}, protocol {protocol}, "
                f"GRE {gre.hex()}, labels {stack.labels}",
            )


def check_sources(lab: Lab) -> Iterator[Finding | str]:
    """The outsider sends one of pe1's own packets again, with a new frame inside."""
    near, far = _CORE_PORTS
    outsider = lab.topology.hosts[_OUTSIDER.node]
    gateway = lab.topology.ip_routers[_ITS_ROUTER.node].interfaces[_ITS_ROUTER.port]
    ethernet = mac_bytes(gateway.mac) + mac_bytes(outsider.mac) + IPV4
    with Trace(lab, _CORE_PORTS) as trace:
        frame = trace.broadcast("blue1")
        outer = trace.wait_for(near, frame)[ETHERNET : -len(frame)]
        for source, due in ((address(outsider), []), (router_id(lab, near.node), ["blue2"])):
            frame = signed_broadcast(lab, "blue1")
            packet = headers.with_source(outer + frame, IPv4Address(source).packed)
            send(lab, _OUTSIDER, ethernet + packet)
            trace.wait_for(far, frame)
            trace.flush("blue1")
            heard = trace.hearers(frame)
            yield Finding(
                heard == due, f"from {source} it gets to pe2, and reaches {listed(heard)}"
            )
    yield "so the core must keep outsiders from using a PE's address, as this one does not"


STEPS = (
    Step("The PEs find each other by BGP, and agree on labels", check_pseudowires),
    Step("The routers find the PEs by ARP, and carry labels in GRE", check_tunnels),
    Step("A valid label is accepted only from a tunnel's own source", check_sources),
    Step("Each customer's hosts ping each other with full-size packets", check_ping),
    Step("TCP crosses the network", check_tcp),
    Step("The customers never see each other", check_isolation),
)

story = fixed_story(STEPS, needs=["ping"])
