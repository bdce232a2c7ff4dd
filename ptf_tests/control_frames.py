"""Frames of each class that is policed on its way to the host."""

import struct

from controller.host.control_protocols import ControlProtocol
from ptf_tests.frames import ALICE, BOB, BROADCAST, filler, framed, padded
from ptf_tests.ipv4 import FAR_IP, IPV4, L2TP, NEAR_IP, REPLY, REQUEST, arp, ipv4, l2tp_control

TCP, UDP, OSPF = 6, 17, 89
ALL_ROUTERS = "01:00:5e:00:00:02", "224.0.0.2"
ALL_OSPF_ROUTERS = "01:00:5e:00:00:05", "224.0.0.5"
ONE_ROUTER = BOB, FAR_IP


def packet(to, protocol, payload, **fields):
    return padded(framed(ALICE, to[0], IPV4, ipv4(NEAR_IP, to[1], payload, protocol, **fields)))


def segment(to, protocol, source_port, destination_port, **fields):
    ports = struct.pack("!HH", source_port, destination_port)
    return packet(to, protocol, ports + filler(36), **fields)


def is_is(address):
    return framed(ALICE, address, 50, b"\xfe\xfe\x03\x83" + filler(46))


CONTROL_FRAMES = {
    ControlProtocol.LDP_DISCOVERY: [segment(to, UDP, 646, 646) for to in (ALL_ROUTERS, ONE_ROUTER)],
    ControlProtocol.LDP_SESSION: [
        segment(ONE_ROUTER, TCP, *ports) for ports in ((40000, 646), (646, 40000))
    ],
    ControlProtocol.BGP: [
        segment(ONE_ROUTER, TCP, *ports) for ports in ((40000, 179), (179, 40000))
    ],
    ControlProtocol.IGP: [
        *(packet(to, OSPF, filler(44)) for to in (ALL_OSPF_ROUTERS, ONE_ROUTER)),
        *map(is_is, ("01:80:c2:00:00:15", "09:00:2b:00:00:05")),
    ],
    ControlProtocol.BROADCAST_ARP: [arp(ALICE, BROADCAST, REQUEST, NEAR_IP, FAR_IP)],
    ControlProtocol.UNICAST_ARP: [arp(ALICE, BOB, REPLY, NEAR_IP, FAR_IP)],
    ControlProtocol.L2TP: [packet(ONE_ROUTER, L2TP, l2tp_control(7))],
    ControlProtocol.BFD: [segment(ONE_ROUTER, UDP, 49152, port) for port in (3784, 4784)],
}

# The first is unicast, and the second multicast.
OTHER_FRAMES = [
    segment(ONE_ROUTER, UDP, 40000, 179),
    segment(ALL_ROUTERS, UDP, 646, 9),
    segment(ONE_ROUTER, TCP, 40000, 3784),
    segment(ONE_ROUTER, UDP, 646, 646, fragment=100),
    packet(ALL_OSPF_ROUTERS, UDP, filler(44)),
    is_is("01:80:c2:00:00:16"),
]
