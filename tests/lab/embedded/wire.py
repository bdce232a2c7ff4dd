"""The far ends of a switch's ports, in the caller's network namespace."""

import socket

from bmv2_env.embedded.ports import (
    AUXDATA,
    AUXDATA_SPACE,
    PACKET_AUXDATA,
    SO_RCVBUFFORCE,
    SOL_PACKET,
    TAG,
    TP_STATUS_VLAN_VALID,
)
from bmv2_env.veth import create_pair
from tests.support.waiting import DEADLINE

ETH_P_ALL = 3
MTU = 9500


def packet_socket(interface):
    handle = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    handle.bind((interface, ETH_P_ALL))
    return handle


class Wire:
    """A veth pair. The switch takes `interface`."""

    def __init__(self, number):
        self.interface, self.far_end = f"port{number}", f"wire{number}"
        create_pair(self.interface, self.far_end, MTU)
        self._sender = packet_socket(self.far_end)
        # Frames are taken as they leave the switch, before Linux strips a tag or drops a runt.
        self._tap = packet_socket(self.interface)
        self._tap.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)

    def make_room(self, size):
        """For this many bytes of frames that wait to be received."""
        self._tap.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, size)

    def send(self, frame):
        self._sender.send(frame)

    def receive(self, timeout=DEADLINE):
        """The switch's next frame; with a timeout of 0, None if there is none."""
        self._tap.settimeout(timeout)
        while True:
            try:
                frame, notes, _, address = self._tap.recvmsg(2**16, AUXDATA_SPACE)
            except BlockingIOError:
                return None
            if address[2] == socket.PACKET_OUTGOING:
                # The kernel engine hands the outer tag over beside the frame, as a bridge does.
                status, tci, tpid = AUXDATA.unpack(notes[0][2])
                tag = TAG.pack(tpid, tci) if status & TP_STATUS_VLAN_VALID else b""
                return frame[:12] + tag + frame[12:]
