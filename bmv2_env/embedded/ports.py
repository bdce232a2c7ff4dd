"""Switch ports on Linux interfaces."""

import errno
import mmap
import select
import socket
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from bmv2_env.embedded.device import Device
from bmv2_env.embedded.errors import StartError
from bmv2_env.embedded.log import Warnings
from bmv2_env.embedded.offloads import NEEDS_CHECKSUM, VNET_HEADER, OffloadError, wire_frames

# From linux/if_packet.h, linux/if_ether.h and asm/socket.h.
SOL_PACKET = 263
PACKET_ADD_MEMBERSHIP = 1
PACKET_MR_PROMISC = 1
PACKET_AUXDATA = 8
PACKET_VNET_HDR = 15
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
ETHERNET_SIZE = 14
NOTHING_OFFLOADED = bytes(VNET_HEADER.size)

LARGEST_FRAME = 2**19  # the most that BIG TCP can be set to
RECEIVE_BUFFER = 4 * 2**20

# The frames that one port may take before the others have their turn.
BURST = 64


class Port:
    def __init__(self, interface: str) -> None:
        self._interface = interface
        self._warnings = Warnings()
        # Unlike a bytearray, this takes memory only as far as frames have filled it.
        self._buffer = memoryview(mmap.mmap(-1, VNET_HEADER.size + LARGEST_FRAME, mmap.MAP_PRIVATE))
        self._frame = self._buffer[VNET_HEADER.size :]
        self._segments: Iterator[bytes] | None = None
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
        set_option(SOL_PACKET, PACKET_VNET_HDR, 1)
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
        """The next frame as a wire would have carried it, or None if none is waiting.

        One frame from Linux can be many here, so more may wait though the socket is not readable.
        """
        buffer, data = self._buffer, self._frame
        while True:
            if self._segments is not None:
                if (segment := next(self._segments, None)) is not None:
                    return segment
                self._segments = None
            try:
                size, ancillary, flags, sender = self._socket.recvmsg_into([buffer], AUXDATA_SPACE)
            except OSError as error:
                if error.errno == errno.EINVAL:  # Linux has dropped the frame
                    self._warn_of_offload("its GSO type is unknown to packet sockets")
                # Or nothing waits, or the interface went down. Linux resumes when it is up again.
                return None
            if sender[2] == socket.PACKET_OUTGOING or flags & MSG_TRUNC:
                continue
            size -= VNET_HEADER.size
            # Linux takes the outer VLAN tag off, and reports it beside the frame.
            status, tci, tpid = AUXDATA.unpack(ancillary[0][2])
            if status & TP_STATUS_VLAN_VALID:
                tag = TAG.pack(tpid if status & TP_STATUS_VLAN_TPID_VALID else ETH_P_8021Q, tci)
                frame = b"".join((data[:TAG_OFFSET], tag, data[TAG_OFFSET:size]))
            else:
                frame = data[:size].tobytes()
            if not (buffer[0] & NEEDS_CHECKSUM or buffer[1]):  # the flags, and the GSO type
                return frame
            try:
                self._segments = wire_frames(buffer, frame, shift=len(frame) - size)
            except OffloadError as error:
                self._warn_of_offload(str(error))
                return None  # ends the turn, or a stream of such frames would never do so

    def send(self, frame: bytes) -> None:
        try:
            self._socket.send(NOTHING_OFFLOADED + frame)
        except OSError as error:  # the link is down or busy, or too small: the frame is lost
            if error.errno == errno.EMSGSIZE:
                self._warn_of_size(frame)

    def _warn_of_offload(self, cause: str) -> None:
        name = self._interface
        self._warnings.warn(
            OffloadError,
            f"{name} drops frames whose offloads it cannot finish (the first: {cause}). Run "
            f"`ethtool -K {name} gro off`, and `ethtool -K NAME tx off` on the sender's interface",
        )

    def _warn_of_size(self, frame: bytes) -> None:
        # Linux lets a frame exceed the MTU by one 802.1Q tag, but not by an 802.1ad one.
        is_tagged = TAG.unpack_from(frame, TAG_OFFSET)[0] == ETH_P_8021Q
        needed = len(frame) - ETHERNET_SIZE - TAG.size * is_tagged
        self._warnings.warn(errno.EMSGSIZE, describe_oversize(self._interface, len(frame), needed))


def describe_oversize(interface: str, size: int, needed_mtu: int) -> str:
    return (
        f"{interface} drops frames that are too large for its MTU (the first: {size} bytes). Run "
        f"`ip link set dev {interface} mtu {needed_mtu}` or more, at both ends of the link, or "
        "lower the sender's MTU"
    )


def attach(device: Device, ports: Mapping[int, Port]) -> None:
    """Lets the device's packet-outs leave by these ports."""

    def send(number: int, frame: bytes) -> None:
        if number in ports:
            ports[number].send(frame)

    device.on_frame = send


def forward(device: Device, ports: Mapping[int, Port], stop: socket.socket) -> None:
    """Moves frames through the device until `stop` is readable."""
    numbers = {port.fileno(): number for number, port in ports.items()}
    with select.epoll() as poller:
        for descriptor in numbers:
            poller.register(descriptor, select.EPOLLIN)
        give_turns(poller, lambda descriptor: take_turn(device, ports, numbers[descriptor]), stop)


def give_turns(poller: select.epoll, turn: Callable[[int], bool], stop: socket.socket) -> None:
    """Calls `turn` with each readable descriptor, and in later rounds while it returns True."""
    stop_descriptor = stop.fileno()
    poller.register(stop_descriptor, select.EPOLLIN)
    try:
        unfinished: list[tuple[int, int]] = []
        while True:
            ready = dict(unfinished + poller.poll(0)).items() if unfinished else poller.poll()
            unfinished = []
            for descriptor, events in ready:
                if descriptor == stop_descriptor:
                    return
                if turn(descriptor):
                    unfinished.append((descriptor, events))
    finally:
        poller.unregister(stop_descriptor)


def take_turn(device: Device, ports: Mapping[int, Port], number: int) -> bool:
    """Moves up to `BURST` frames from one port through the device. True if more may wait."""
    port = ports[number]
    for _ in range(BURST):
        if (frame := port.receive()) is None:
            return False
        for egress, output in device.process(number, frame):
            if egress in ports:
                ports[egress].send(output)
    return True
