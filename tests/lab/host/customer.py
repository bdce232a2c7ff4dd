"""A customer on a veth that is merely up, and each way between it and the host.

The host is the caller's network namespace. The customer's end has a namespace of its own.
"""

import os
import select
import socket
import struct
import subprocess
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import ICMPv6ND_NS, ICMPv6ND_RA, ICMPv6NDOptSrcLLAddr, IPv6
from scapy.layers.l2 import ARP, Dot1AD, Dot1Q, Ether

from bmv2_env import veth
from bmv2_env.lab.namespace import Namespace
from bmv2_env.programs import find, ip
from tests.lab.embedded.wire import packet_socket
from tests.support.waiting import DEADLINE, wait_until

ROUTER_ID = "192.0.2.1"
HOST_LINK_LOCAL = "fe80::1"
BROADCAST, ALL_HOSTS, ALL_NODES = "ff:ff:ff:ff:ff:ff", "01:00:5e:00:00:01", "33:33:00:00:00:01"
SOURCE, SOURCE_LINK_LOCAL = "198.51.100.7", "fe80::7"
UDP_PORT = 4000
IP_MULTICAST_ALL = 49
EXPERIMENTAL = b"\x88\xb5"

TAGS = {"untagged": [], "priority": [Dot1Q(vlan=0)], "two": [Dot1AD(vlan=0), Dot1Q(vlan=0)]}
INBOUND = {
    "ARP",
    "IPv4 unicast",
    "IPv4 broadcast",
    "IPv4 multicast",
    "IPv4 forwarded",
    "IPv6 link-local",
    "IPv6 multicast",
    "neighbour solicitation",
    "router advertisement",
}
OUTBOUND = {"ARP", "IPv4", "IPv6"}
_ETHERTYPES = {b"\x08\x06": "ARP", b"\x08\x00": "IPv4", b"\x86\xdd": "IPv6"}
_numbers, _markers = count(1), count()


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def prepare_host():
    """A router id, and a way onward for what the host would forward."""
    assert os.getpid() == 1, "run these through test_isolation.py"
    # Frames from one CPU are handled in order, so a marker shows that those before it have been.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for scope in ("all", "default"):
        Path("/proc/sys/net/ipv4/conf", scope, "rp_filter").write_text("0")
    ip("address", "add", ROUTER_ID, "dev", "lo")
    veth.create_pair("onward", "beyond")
    Path("/proc/sys/net/ipv4/conf/onward/rp_filter").write_text("0")
    ip("route", "add", "default", "dev", "onward")
    Path("/proc/sys/net/ipv4/conf/default/forwarding").write_text("1")


class Customer:
    def __init__(self, interface=None):
        number = next(_numbers)
        self.interface = interface or f"port{number}"
        self.mac, self.host_mac = f"02:00:00:00:0c:{number:02x}", f"02:00:00:00:0d:{number:02x}"
        self.namespace = Namespace()
        near = "name", self.interface, "address", self.host_mac
        far = "name", "eth0", "address", self.mac, "netns", self.namespace.pid
        ip("link", "add", *near, "type", "veth", "peer", *far)
        with self.namespace.entered():
            veth.bring_up("eth0", 1500)
            self.wire = packet_socket("eth0")
        ip("link", "set", "dev", self.interface, "up")
        state = Path("/sys/class/net", self.interface, "operstate")
        wait_until(lambda: state.read_text() == "up\n", "the link")

    def frames(self, tags="untagged"):
        """One for each way in. Those of UDP carry the way's name."""
        own, link_local = self.host_mac, IPv6(src=SOURCE_LINK_LOCAL, dst=HOST_LINK_LOCAL)
        to_all = IPv6(src=SOURCE_LINK_LOCAL, dst="ff02::1")
        datagrams = {
            "IPv4 unicast": (own, IP(src=SOURCE, dst=ROUTER_ID)),
            "IPv4 broadcast": (BROADCAST, IP(src=SOURCE, dst="255.255.255.255")),
            "IPv4 multicast": (ALL_HOSTS, IP(src=SOURCE, dst="224.0.0.1")),
            "IPv4 forwarded": (own, IP(src=SOURCE, dst="203.0.113.1")),
            "IPv6 link-local": (own, link_local),
            "IPv6 multicast": (ALL_NODES, to_all),
        }
        solicitation = ICMPv6ND_NS(tgt=HOST_LINK_LOCAL) / ICMPv6NDOptSrcLLAddr(lladdr=self.mac)
        packets = [
            *((to, head / UDP(dport=UDP_PORT) / name) for name, (to, head) in datagrams.items()),
            (BROADCAST, ARP(hwsrc=self.mac, psrc=SOURCE, pdst=ROUTER_ID)),
            (own, IPv6(src="fe80::8", dst=HOST_LINK_LOCAL) / solicitation),
            (ALL_NODES, to_all / ICMPv6ND_RA()),
        ]
        frames = []
        for destination, packet in packets:
            frame = Ether(src=self.mac, dst=destination)
            for layer in (*TAGS[tags], packet):
                frame /= layer
            frames.append(bytes(frame).ljust(60, b"\0"))
        return frames

    def ways_in(self, tags="untagged"):
        """Sends each of `frames`, and names those that the host acted on."""
        device = "dev", self.interface
        ip("address", "replace", f"{HOST_LINK_LOCAL}/64", *device, "nodad")
        ip("neighbour", "flush", *device, "nud", "all")
        ip("-6", "route", "flush", "proto", "ra", *device)
        with ExitStack() as stack:
            listener = stack.enter_context(socket.socket(socket.AF_INET6, socket.SOCK_DGRAM))
            listener.setsockopt(socket.IPPROTO_IP, IP_MULTICAST_ALL, 1)
            listener.bind(("::", UDP_PORT))
            onward = stack.enter_context(packet_socket("onward"))
            arrivals = stack.enter_context(packet_socket(self.interface))
            for frame in self.frames(tags):
                self.wire.send(frame)
            _until_marker(self.wire, arrivals)
            found = {datagram.decode() for datagram in waiting_at(listener)}
            if any(b"IPv4 forwarded" in frame for frame in waiting_at(onward)):
                found.add("IPv4 forwarded")
        neighbours = output(find("ip"), "neighbour", "show", *device)
        signs = {
            "ARP": f"{SOURCE} lladdr" in neighbours,
            "neighbour solicitation": "fe80::8 lladdr" in neighbours,
            "router advertisement": self.is_default_router(),
        }
        return found | {name for name, seen in signs.items() if seen}

    def is_default_router(self):
        return bool(output(find("ip"), "-6", "route", "show", "default", "dev", self.interface))

    def ways_out(self):
        """Makes the host send all that it can, and names the protocols that arrived."""
        waiting_at(self.wire)
        ip("address", "replace", f"{HOST_LINK_LOCAL}/64", "dev", self.interface, "nodad")
        for family, destinations in (
            (socket.AF_INET, (SOURCE, "255.255.255.255", "224.0.0.1")),
            (socket.AF_INET6, (SOURCE_LINK_LOCAL, "ff02::1")),
        ):
            ip("neighbour", "flush", "dev", self.interface, "nud", "all")
            with socket.socket(family, socket.SOCK_DGRAM) as sender:
                sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
                sender.setsockopt(
                    socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self.interface.encode()
                )
                for destination in destinations:
                    with suppress(PermissionError):  # how a firewall's drop is reported
                        sender.sendto(b"from the host", (destination, UDP_PORT))
        with packet_socket(self.interface) as host_end:
            return self.protocols_of_host(_until_marker(host_end, self.wire))

    def protocols_of_host(self, frames):
        source = bytes.fromhex(self.host_mac.replace(":", ""))
        return {_ETHERTYPES.get(frame[12:14]) for frame in frames if frame[6:12] == source}

    def is_isolated(self):
        return not self.ways_in() and not self.ways_out()

    def is_open(self):
        return self.ways_in() == INBOUND and self.ways_out() == OUTBOUND

    def waiting(self):
        return waiting_at(self.wire)


def _until_marker(sender, receiver):
    """Sends a marker, and returns the frames that the receiver had before it."""
    marker = b"\2\0\0\0\0\1" * 2 + EXPERIMENTAL + struct.pack("!I42x", next(_markers))
    sender.send(marker)
    frames = []
    while select.select([receiver], [], [], DEADLINE)[0]:
        if (frame := receiver.recv(2**16)) == marker:
            return frames
        frames.append(frame)
    raise AssertionError("a packet socket's frame was lost")


def waiting_at(receiver):
    received = []
    while select.select([receiver], [], [], 0)[0]:
        received.append(receiver.recv(2**16))
    return received
