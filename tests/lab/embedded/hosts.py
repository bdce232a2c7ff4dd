"""Linux hosts on ordinary veths, each in a network namespace, and real traffic between them."""

import ctypes
import fcntl
import random
import select
import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from bmv2_env.lab.namespace import Namespace
from bmv2_env.programs import ip
from host_isolation.netlink import ACK, ask, attribute, attributes, message
from tests.lab.embedded.wire import packet_socket
from tests.support.waiting import DEADLINE, wait_until

IPV4, IPV6 = socket.AF_INET, socket.AF_INET6
SIOCETHTOOL, SET_TSO, SET_GRO = 0x8946, 0x1F, 0x2C
SOL_PACKET, PACKET_VNET_HDR, UDP_SEGMENT = 263, 15, 103
VNET_HEADER = struct.Struct("BBHHHH")
GET_LINK, SET_LINK, GSO_MAX_SIZE, GSO_IPV4_MAX_SIZE = 18, 19, 41, 63
ROOM = 2**22


def set_offload(interface, command, on):
    value = (ctypes.c_uint32 * 2)(command, on)
    ifreq = struct.pack("16sP16x", interface.encode(), ctypes.addressof(value))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        fcntl.ioctl(handle, SIOCETHTOOL, ifreq)


def allow_big_tcp(interface, size):
    """False if the kernel cannot. Debian 12's `ip` cannot do it for IPv4."""
    link = struct.pack("4xi8x", socket.if_nametoindex(interface))
    if GSO_IPV4_MAX_SIZE not in attributes(ask(message(GET_LINK, ACK, link))[0][len(link) :]):
        return False
    for limit in (GSO_MAX_SIZE, GSO_IPV4_MAX_SIZE):
        ask(message(SET_LINK, ACK, link + attribute(limit, struct.pack("I", size))))
    return True


def bring_up(*interfaces):
    for name in interfaces:
        ip("link", "set", "dev", name, "up")
    states = [Path("/sys/class/net", name, "operstate") for name in interfaces]
    wait_until(lambda: all(state.read_text() == "up\n" for state in states), "the links")


class Host:
    """Its eth0 has the default offloads, and leads to `interface` in the caller's namespace."""

    def __init__(self, number, interface):
        self.number, self.interface = number, interface
        self.namespace = Namespace()
        self.plug_in()

    def plug_in(self):
        far = "name", "eth0", "address", f"02:00:00:00:0c:{self.number:02x}"
        far += "netns", self.namespace.pid
        ip("link", "add", "name", self.interface, "type", "veth", "peer", *far)
        self.configure("eth0", network=0)
        bring_up(self.interface)

    def ip(self, *arguments):
        with self.namespace.entered():
            ip(*arguments)

    def address(self, family, network=0):
        if family == IPV4:
            return f"10.0.{network}.{self.number}"
        return f"2001:db8:{network}::{self.number}"

    def configure(self, interface, network):
        self.ip("address", "add", f"{self.address(IPV4, network)}/24", "dev", interface)
        self.ip("address", "add", f"{self.address(IPV6, network)}/64", "dev", interface, "nodad")
        self.ip("link", "set", "dev", interface, "up")

    def socket(self, family, kind):
        with self.namespace.entered():
            handle = socket.socket(family, kind)
        handle.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, ROOM)
        handle.settimeout(DEADLINE)
        return handle

    def damaged_packets(self):
        """How many its stack has refused. TCP would hide a few, by sending them again."""
        folder = Path(f"/proc/{self.namespace.pid}/net")
        counters = [line.split() for line in (folder / "snmp6").read_text().splitlines()]
        for name in ("snmp", "netstat"):
            rows = [line.split() for line in (folder / name).read_text().splitlines()]
            for names, values in zip(rows[::2], rows[1::2], strict=True):
                counters += zip(names, values, strict=True)
        signs = ("InCsumErrors", "InHdrErrors", "InTruncatedPkts")
        return sum(int(value) for name, value in counters if name.endswith(signs))


@contextmanager
def tagging(bare, trunk, tags):
    """A VLAN interface, for kernels that have none: frames keep their offloads as they pass."""
    inside, outside = packet_socket(bare), packet_socket(trunk)
    stop, stopper = socket.socketpair()
    for handle in (inside, outside):
        handle.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
        handle.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, ROOM)

    def move(source, destination, removed, added):
        data, address = source.recvfrom(2**17)
        if address[2] != socket.PACKET_OUTGOING:
            flags, gso_type, _, size, start, offset = VNET_HEADER.unpack_from(data)
            start += len(added) - removed if start else 0
            header = VNET_HEADER.pack(flags & 1, gso_type, 0, size, start, offset)
            frame = data[VNET_HEADER.size :]
            with suppress(OSError):  # a lost frame, as on any link
                destination.send(header + frame[:12] + added + frame[12 + removed :])

    def relay():
        while stop not in (ready := select.select([inside, outside, stop], [], [])[0]):
            if inside in ready:
                move(inside, outside, 0, tags)
            if outside in ready:
                move(outside, inside, len(tags) - 4, b"")  # Linux has taken the outer one off

    with inside, outside, stop:
        thread = threading.Thread(target=relay)
        thread.start()
        try:
            yield
        finally:
            stopper.close()
            thread.join()


@contextmanager
def sizes_arriving(interface):
    """Yields a list, which afterwards has the sizes of the first frames that arrived."""
    sizes = []
    with packet_socket(interface) as tap:
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, ROOM)
        yield sizes
        while select.select([tap], [], [], 0)[0]:
            size, address = tap.recvfrom_into(bytearray(1), 1, socket.MSG_TRUNC)
            if address[2] != socket.PACKET_OUTGOING:
                sizes.append(size)


def check_tcp(client, server, family, network=0, size=100_001):
    """Sends so many bytes each way."""
    question, answer = (random.Random(seed).randbytes(size) for seed in (1, 2))

    def read(connection):
        return b"".join(iter(lambda: connection.recv(2**16), b""))

    def serve(listener):
        with listener.accept()[0] as connection:
            connection.settimeout(DEADLINE)
            heard = read(connection)
            connection.sendall(answer)
        return heard

    with (
        server.socket(family, socket.SOCK_STREAM) as listener,
        client.socket(family, socket.SOCK_STREAM) as connection,
        ThreadPoolExecutor(1) as thread,
    ):
        listener.bind((server.address(family, network), 0))
        listener.listen()
        connection.connect(listener.getsockname())
        heard = thread.submit(serve, listener)
        connection.sendall(question)
        connection.shutdown(socket.SHUT_WR)
        assert (read(connection) == answer, heard.result() == question) == (True, True)
    assert (client.damaged_packets(), server.damaged_packets()) == (0, 0)


def check_udp(client, server, family, network=0, size=1001, count=20):
    """Sends one datagram, and then `count` and a short one in a single call, as QUIC does."""
    data = random.Random(3).randbytes(size * count + 7)
    expected = [data[start : start + size] for start in range(0, len(data), size)]
    with (
        server.socket(family, socket.SOCK_DGRAM) as receiver,
        client.socket(family, socket.SOCK_DGRAM) as sender,
    ):
        receiver.bind((server.address(family, network), 0))
        sender.connect(receiver.getsockname())
        sender.send(b"alone")
        assert receiver.recv(2**16) == b"alone"
        sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, size)
        sender.send(data)
        assert sorted(receiver.recv(2**16) for _ in expected) == sorted(expected)
