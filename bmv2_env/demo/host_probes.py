"""Checks that what a customer addresses to a PE itself never reaches a router's host."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from ipaddress import IPv4Address

from bmv2_env.demo.frr_labels import tap_ports
from bmv2_env.demo.headers import ARP, BROADCAST, IPV4, mac_bytes, with_source
from bmv2_env.demo.step import Finding, address
from bmv2_env.demo.tracing import Trace, listed, send, signature, signed_broadcast
from bmv2_env.lab import Lab
from bmv2_env.lab.capture import Capture
from bmv2_env.lab.topology import End

_ICMP, _UDP, _LDP_PORT = 1, 17, 646
_ALL_ROUTERS, _ALL_ROUTERS_MAC = IPv4Address("224.0.0.2"), mac_bytes("01:00:5e:00:00:02")
_ARP_REQUEST = bytes.fromhex("0001 0800 06 04 0001")
_ECHO_REQUEST = bytes.fromhex("0800 f7ff 0000 0000")
# A message of type hello and id 1, whose one TLV gives a hold time of 15 seconds.
_HELLO = bytes.fromhex("0100 000c 00000001 0400 0004 000f 0000")


def check_host_is_closed(lab: Lab, customer: str, pe: str) -> Iterator[Finding | str]:
    probes = list(_probes(lab, customer, pe))
    with ExitStack() as stack:
        taps = {
            End(router, port): stack.enter_context(Capture(lab, router, name))
            for router in lab.topology.routers
            for name, port in tap_ports(lab, router).items()
        }
        trace = stack.enter_context(Trace(lab))
        send(lab, End(customer), *(frame for _, frame in probes))
        trace.flush(customer)
        for end, tap in taps.items():
            _flush_tap(lab, end, tap, signed_broadcast(lab, customer))
    yield f"a frame from the neighbour on its core port does appear on each of {len(taps)} taps"
    for kind in dict(probes):
        frames = [frame for each, frame in probes if each == kind]
        bridged = sum(bool(trace.hearers(frame)) for frame in frames)
        reached = [
            f"{end.node} port {end.port}"
            for end, tap in taps.items()
            if any(frame[12:] in seen.data for seen in tap.frames for frame in frames)
        ]
        yield Finding(
            bridged == len(frames) and not reached,
            f"{kind:<9} {bridged} of {len(frames)} are bridged to the other site, and they reach "
            + (f"the tap of {listed(reached)}" if reached else "no tap"),
        )


def _flush_tap(lab: Lab, end: End, tap: Capture, marker: bytes) -> None:
    """Shows that the capture works, and that whatever was on its way to the host has arrived."""
    link = next(link for link in lab.topology.links if end in link.ends)
    send(lab, next(other for other in link.ends if other != end), marker)
    tap.wait_for(lambda frame: frame.data == marker, "frame from the neighbour")


def _probes(lab: Lab, customer: str, pe: str) -> Iterator[tuple[str, bytes]]:
    """Each ends in a signature, where a short frame has its padding."""
    host, router = lab.topology.hosts[customer], lab.topology.routers[pe]
    mac, source = mac_bytes(host.mac), IPv4Address(address(host)).packed
    pdu = struct.pack("!HH4sH", 1, 6 + len(_HELLO), source, 0) + _HELLO
    hello = struct.pack("!4H", _LDP_PORT, _LDP_PORT, 8 + len(pdu), 0) + pdu

    def packet(to: IPv4Address, protocol: int, payload: bytes) -> bytes:
        header = struct.pack("!BxH4xBB6x4s", 0x45, 20 + len(payload), 1, protocol, to.packed)
        return mac + IPV4 + with_source(header + payload, source) + signature()

    yield "LDP hello", _ALL_ROUTERS_MAC + packet(_ALL_ROUTERS, _UDP, hello)
    paths = (f"/sys/class/net/{tap}/address" for tap in router.taps)
    own_macs = [mac_bytes(each) for each in lab.run(pe, "cat", *paths).stdout.split()]
    for to in router.in_band_addresses:
        question = mac + ARP + _ARP_REQUEST + mac + source + bytes(6) + to.packed
        yield "ARP", BROADCAST + question + signature()
        for own in own_macs:
            yield "ARP", own + question + signature()
            yield "ping", own + packet(to, _ICMP, _ECHO_REQUEST)
            yield "LDP hello", own + packet(to, _UDP, hello)
