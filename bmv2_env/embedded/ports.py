"""Switch ports on Linux interfaces."""

import select
import socket
import struct
from collections.abc import Mapping
from contextlib import suppress

from bmv2_env.embedded.device import Device
from bmv2_env.embedded.errors import StartError

# From linux/if_packet.h, linux/if_ether.h and asm/socket.h.
SOL_PACKET = 263
PACKET_ADD_MEMBERSHIP = 1
PACKET_MR_PROMISC = 1
PACKET_AUXDATA = 8
PACKET_IGNORE_OUTGOING = 23
TP_STATUS_VLAN_VALID = 0x10
TP_STATUS_VLAN_TPID_VALID = 0x40
ETH_P_ALL = 3
ETH_P_8021Q = 0x8100
SO_RCVBUFFORCE = 33
MSG_TRUNC = int(socket.MSG_TRUNC)  # testing an enum flag would cost a microsecond a frame

MEMBERSHIP = struct.Struct("iHH8x")  # packet_mreq: interface, type, address length
AUXDATA = struct.Struct("I12xHH")  # tpacket_auxdata: status, TCI, TPID
AUXDATA_SPACE = socket.CMSG_SPACE(AUXDATA.size)
TAG = struct.Struct("!HH")
TAG_OFFSET = 12

LARGEST_FRAME = 2**16 + 32
RECEIVE_BUFFER = 4 * 2**20

# The frames that one port may take before the others have their turn.
BURST = 64


class Port:
    def __init__(self, interface: str) -> None:
        self._buffer = memoryview(bytearray(LARGEST_FRAME))
        try:
            # Protocol 0 receives nothing, so no other interface's frame gets in before the bind.
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        except PermissionError:
            raise StartError(
                f"cannot open {interface}: that needs root, CAP_NET_RAW or a user namespace"
            ) from None
        try:
            self._attach(interface)
        except OSError as error:
            self._socket.close()
            raise StartError(f"cannot open {interface}: {error.strerror or error}") from None

    def _attach(self, interface: str) -> None:
        set_option = self._socket.setsockopt
        membership = MEMBERSHIP.pack(socket.if_nametoindex(interface), PACKET_MR_PROMISC, 0)
        set_option(SOL_PACKET, PACKET_ADD_MEMBERSHIP, membership)
        set_option(SOL_PACKET, PACKET_AUXDATA, 1)
        with suppress(OSError):  # Linux 4.20 and later; `receive` checks as well
            set_option(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        try:
            set_option(socket.SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER)
        except PermissionError:
            set_option(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
        self._socket.setblocking(False)
        self._socket.bind((interface, ETH_P_ALL))

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def receive(self) -> bytes | None:
        """The next frame as it was on the wire, or None if none is waiting."""
        buffer = self._buffer
        while True:
            try:
                size, ancillary, flags, sender = self._socket.recvmsg_into([buffer], AUXDATA_SPACE)
            except OSError:
                # Nothing waits, or the interface went down. Linux resumes when it is up again.
                return None
            if sender[2] != socket.PACKET_OUTGOING and not flags & MSG_TRUNC:
                break
        # Linux takes the outer VLAN tag off, and reports it beside the frame.
        status, tci, tpid = AUXDATA.unpack(ancillary[0][2])
        if not status & TP_STATUS_VLAN_VALID:
            return bytes(buffer[:size])
        tag = TAG.pack(tpid if status & TP_STATUS_VLAN_TPID_VALID else ETH_P_8021Q, tci)
        return b"".join((buffer[:TAG_OFFSET], tag, buffer[TAG_OFFSET:size]))

    def send(self, frame: bytes) -> None:
        try:
            self._socket.send(frame)
        except OSError:
            return  # the link is down or busy, or cannot carry this size: the frame is lost


def attach(device: Device, ports: Mapping[int, Port]) -> None:
    """Lets the device's packet-outs leave by these ports."""

    def send(number: int, frame: bytes) -> None:
        if number in ports:
            ports[number].send(frame)

    device.on_frame = send


def forward(device: Device, ports: Mapping[int, Port], stop: socket.socket) -> None:
    """Moves frames through the device until `stop` is readable."""
    by_descriptor = {port.fileno(): number for number, port in ports.items()}
    with select.epoll() as poller:
        for descriptor in (*by_descriptor, stop.fileno()):
            poller.register(descriptor, select.EPOLLIN)
        while True:
            for descriptor, _ in poller.poll():
                if descriptor not in by_descriptor:
                    return
                take_turn(device, ports, by_descriptor[descriptor])


def take_turn(device: Device, ports: Mapping[int, Port], number: int) -> None:
    """Moves the frames that wait at one port through the device, up to `BURST` of them."""
    port = ports[number]
    for _ in range(BURST):
        if (frame := port.receive()) is None:
            break
        for egress, output in device.process(number, frame):
            if egress in ports:
                ports[egress].send(output)
