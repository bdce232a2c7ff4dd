"""A whole port against a VLAN, with Ethernet ending at each PE."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

from bmv2_env.demo.headers import ARP, BROADCAST, ETHERNET, ethertype, mac_bytes, stack_of
from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Finding, Step, address, customers, fixed_story, watch
from bmv2_env.demo.tracing import Trace, listed, send, signature
from bmv2_env.demo.traffic import PATIENCE, check_ping, check_tcp
from bmv2_env.demo.views import only_row, router_id
from bmv2_env.lab import Lab
from bmv2_env.lab.capture import Capture
from bmv2_env.lab.topology import End, Host

_PES = ("pe1", "pe2")  # of each customer's first and second host
_UNKNOWN = "the CE's MAC is not known"
_ARP_REQUEST, _ARP_REPLY = (bytes.fromhex(f"000108000604000{n}") for n in (1, 2))
_GROUP, _GROUP_MAC = "239.129.2.3", "01:00:5e:01:02:03"
_DSCP = 46  # expedited forwarding
_DISCARD_PORT = 9


def check_waiting(lab: Lab) -> Iterator[Finding | str]:
    def is_settled(wires: Any) -> bool:
        settled = [each for each in wires if (each["reason"] or _UNKNOWN).startswith(_UNKNOWN)]
        return len(settled) == len(customers(lab.topology))

    for pe, state in zip(_PES, ("down", "up"), strict=True):
        wires = watch(partial(lab.show, pe, "pseudowires"), is_settled, PATIENCE)
        for wire in wires:
            text = f"{wire['service']:<5} on {pe}: {wire['reason'] or 'up'}"
            yield Finding(is_settled(wires) and wire["state"] == state, text)


def check_arp(lab: Lab) -> Iterator[Finding | str]:
    with Capture(lab, _PES[0], 1) as core:
        for pe, host, other in _directions(lab):
            yield _ask(lab, pe, host, other)
    yield Finding(not core.frames, f"{len(core.frames)} frames crossed the core meanwhile")
    for customer, (host, _) in customers(lab.topology).items():
        look = partial(only_row, lab, _PES[0], "pseudowires", service=customer)
        state = watch(look, lambda wire: wire["state"] == "up", PATIENCE)["state"]
        row = only_row(lab, _PES[0], "macs", service=customer)
        yield Finding(
            (row["mac"], row["kind"], state) == (host.mac, "learned", "up"),
            f"{customer:<5} {_PES[0]} has {row['kind']} {row['mac']}, and its end is {state}",
        )
    yield from check_pseudowires(lab, also=_PES)


def _directions(lab: Lab) -> Iterator[tuple[str, Host, Host]]:
    for first, second in customers(lab.topology).values():
        yield _PES[0], first, second
        yield _PES[1], second, first


def _ask(lab: Lab, pe: str, host: Host, other: Host) -> Finding:
    mac, wanted = mac_bytes(host.mac), socket.inet_aton(address(other))
    asker = mac + socket.inet_aton(address(host))
    with Capture(lab, host.name) as link:
        send(lab, End(host.name), BROADCAST + mac + ARP + _ARP_REQUEST + asker + bytes(6) + wanted)
        reply = link.wait_for(lambda f: not f.outgoing and ethertype(f.data) == ARP, "reply").data
    pe_mac = b"\x02\x00" + socket.inet_aton(router_id(lab, pe))
    return Finding(
        reply.startswith(mac + pe_mac + ARP + _ARP_REPLY + pe_mac + wanted + asker),
        f"{host.name:<5} is told by {pe} that {address(other)} is at {reply[22:28].hex(':')}",
    )


def check_datagrams(lab: Lab) -> Iterator[Finding | str]:
    with Trace(lab, [End(pe, 1) for pe in _PES]) as trace, ExitStack() as listeners:
        sent = []
        for pe, host, other in _directions(lab):
            # Else the host would send the datagram back, inside an ICMP error.
            listener = listeners.enter_context(lab.open_socket(other.name, kind=socket.SOCK_DGRAM))
            listener.bind((address(other), _DISCARD_PORT))
            for to, mac in ((address(other), other.mac), (_GROUP, _GROUP_MAC)):
                mark = _send_datagram(lab, host, to)
                sent.append((pe, host, other, to, mac, trace.wait_for(End(other.name), mark)))
    for pe, host, other, to, mac, frame in sent:
        packet = trace.wait_for(End(host.name), frame)[ETHERNET:]
        stack, heard = stack_of(trace.wait_for(End(pe, 1), frame)), trace.hearers(frame)
        is_intact = stack.payload == packet == frame[ETHERNET:]
        yield Finding(
            is_intact
            and set(stack.classes) == {_DSCP >> 3}
            and (heard, frame[:6]) == ([other.name], mac_bytes(mac)),
            f"{host.name:<5} to {to:<11} {'bare IP' if is_intact else 'OTHER BYTES'} under "
            f"{stack.labels}, classes {stack.classes}; {listed(heard)} at {frame[:6].hex(':')}",
        )


def _send_datagram(lab: Lab, host: Host, to: str) -> bytes:
    mark = signature()
    with lab.open_socket(host.name, kind=socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _DSCP << 2)
        sender.bind((address(host), 0))  # which also chooses the interface for multicast
        sender.sendto(mark, (to, _DISCARD_PORT))
    return mark


STEPS = (
    Step("A pseudowire is down until its CE's MAC is known", check_waiting),
    Step("Each PE answers ARP itself, and pe1 learns from it", check_arp),
    Step(f"Unicast and multicast of DSCP {_DSCP} reach their own customer alone", check_datagrams),
    Step("Each customer's hosts ping each other with full-size packets", check_ping),
    Step("TCP crosses the network", check_tcp),
)

story = fixed_story(STEPS, needs=["ping"])
