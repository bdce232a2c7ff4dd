"""Two ASes joined by back-to-back VLANs on two links, with the customers' spanning trees."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Finding, Step, customers, fixed_story, watch
from bmv2_env.demo.traffic import check_ping
from bmv2_env.errors import LabError
from bmv2_env.lab import Lab
from bmv2_env.lab.capture import Capture, Frame
from bmv2_env.lab.located import read
from bmv2_env.lab.spanning_tree import port_states
from bmv2_env.lab.stream import ETHERTYPE, Stream


class Route(NamedTuple):
    """One way between a customer's sites, in a service named CUSTOMER-NAME."""

    name: str
    bridge_port: int  # at both sites
    border_port: int


_FIRST, _SECOND = Route("a", 1, 2), Route("b", 2, 3)
_PE, _BORDER = "pe1", "asbr1"
_TREE_PATIENCE = 45  # seconds; a tree needs 10 to get round a failure that it cannot see
_ROUNDS = 10  # of numbered frames
_DOT1Q = b"\x81\x00"
_TO_BRIDGES = bytes.fromhex("0180c2000000")


def check_signalling(lab: Lab) -> Iterator[Finding | str]:
    for router in lab.topology.routers:
        asn = read(lab.config(router)).get("asn")
        peers = sorted({str(peer["asn"]) for peer in lab.show(router, "peers")})
        text = f"{router:<5} is in AS {asn and asn.text()}, with peers in AS {', '.join(peers)}"
        yield Finding(asn is not None and peers == [asn.text()], text)
    yield from check_pseudowires(lab)


def check_trees(lab: Lab) -> Iterator[Finding | str]:
    for customer in customers(lab.topology):
        yield _tree(lab, customer, blocked=[_SECOND])


def check_first_link(lab: Lab) -> Iterator[Finding | str]:
    yield from _traffic(lab, _FIRST)


def fail_over(lab: Lab) -> Iterator[Finding | str]:
    """The hosts keep quiet until the trees have changed, to show what that does to the PEs."""
    lab.set_link(_BORDER, _FIRST.border_port, up=False)
    yield f"{_BORDER} port {_FIRST.border_port} is down; the bridges only miss its BPDUs"
    for customer in customers(lab.topology):
        yield _tree(lab, customer, blocked=[])
    stale = {customer: _far_host_via(lab, customer) for customer in customers(lab.topology)}
    for customer, via in stale.items():
        yield f"{customer:<5} before the far host speaks, {_PE} has its MAC via {via}"
    yield from _traffic(lab, _SECOND)
    for customer, before in stale.items():
        via = _far_host_via(lab, customer)
        text = f"{customer:<5} the far host's own frames have moved its MAC to {via}"
        yield Finding(via not in (before, "nothing"), text)


def _tree(lab: Lab, customer: str, blocked: list[Route]) -> Finding:
    bridges = [each for each in lab.topology.bridges.values() if each.name.startswith(customer)]
    if not any(each.stp for each in bridges):
        return Finding(False, f"{customer:<5} none of its bridges runs a spanning tree")

    def held_back() -> list[tuple[str, int, str]]:
        return [
            (bridge.name, port, state)
            for bridge in bridges
            for port, state in port_states(lab, bridge.name).items()
            if state != "forwarding"
        ]

    def is_settled(ports: list[tuple[str, int, str]]) -> bool:
        return [each[1:] for each in ports] == [(each.bridge_port, "blocking") for each in blocked]

    ports = watch(held_back, is_settled, _TREE_PATIENCE)
    text = ", ".join(f"{bridge} port {port} is {state}" for bridge, port, state in ports)
    return Finding(is_settled(ports), f"{customer:<5} {text or 'every bridge port forwards'}")


def _traffic(lab: Lab, active: Route) -> Iterator[Finding]:
    with ExitStack() as stack:
        link = stack.enter_context(Capture(lab, _BORDER, active.border_port))
        streams = {
            customer: stack.enter_context(Stream(lab, hosts[0].name, hosts[-1].name))
            for customer, hosts in customers(lab.topology).items()
        }
        for customer, stream in streams.items():
            try:
                for _ in range(_ROUNDS):
                    stream.wait_for_flow()
            except LabError as error:
                yield Finding(False, f"{customer:<5} {error}")
                return  # at once, since each further frame would feed a loop
            text = f"{stream.delivered} numbered frames: none looped, duplicated or leaked"
            yield Finding(True, f"{customer:<5} {text}")
        link.wait_for(lambda frame: frame.data.startswith(_TO_BRIDGES), "BPDU")
    # The root's site floods onto a blocked path too, so only what comes back marks the one in use.
    vlans = sorted({_vlan(f) for f in link.frames if not f.outgoing and _is_tagged_stream(f)})
    yield Finding(
        len(vlans) == len(streams),
        f"link {active.name} carries BPDUs, and the far sites' frames with no label, "
        f"in VLANs {vlans}",
    )


def _is_tagged_stream(frame: Frame) -> bool:
    return frame.data[12:14] == _DOT1Q and int.from_bytes(frame.data[16:18]) == ETHERTYPE


def _vlan(frame: Frame) -> int:
    return int.from_bytes(frame.data[14:16]) & 0xFFF


def _far_host_via(lab: Lab, customer: str) -> str:
    wanted = f"{customer}-{_SECOND.name}", customers(lab.topology)[customer][-1].mac
    rows = lab.show(_PE, "macs")
    return next((row["via"] for row in rows if (row["service"], row["mac"]) == wanted), "nothing")


STEPS = (
    Step("Each AS signals its own pseudowires, with no session between them", check_signalling),
    Step("Each customer's spanning tree blocks the path over link b", check_trees),
    Step("Frames cross link a, once each", check_first_link, ends_on_failure=True),
    Step("Each customer's hosts ping each other with full-size packets", check_ping),
    Step("The customers never see each other", check_isolation),
    Step("Link a fails, and traffic returns over link b", fail_over),
)

story = fixed_story(STEPS, needs=["ping"])
