"""A port of the kernel engine. All that it holds is descriptors, so none outlives the process."""

import fcntl
import os
import socket
import struct
from collections.abc import Iterable
from contextlib import suppress

from bmv2_env.embedded.errors import StartError
from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.layout.memory import Trouble
from bmv2_env.embedded.log import Warnings, tell
from bmv2_env.embedded.ports import (
    MEMBERSHIP,
    PACKET_ADD_MEMBERSHIP,
    PACKET_MR_PROMISC,
    SOL_PACKET,
    describe_oversize,
)

_GET_MTU = 0x8921
_IFREQ = struct.Struct("16si20x")

TROUBLES = {
    Trouble.NOT_REWRITTEN: "a frame from {} was dropped, as Linux would not change its size. It "
    "refuses frames above about 16,000 bytes, changes above 4,095, and any if memory is short",
    Trouble.NOT_SEGMENTED: "{0} drops frames whose offloads it cannot finish. Run `ethtool -K {0} "
    "gro off`, and `ethtool -K NAME tx off` on the sender's interface. If a bridge firewall is in "
    "use, let it pass p4vpls*",
    Trouble.COPY_LOST: "{} had no room for a copy of a flood. If it is a veth, raise the setting "
    "net.core.netdev_max_backlog above the copies that one frame, or its segments, can cause",
    Trouble.NESTED: "a frame was dropped that reached a port while the same core had one from {}. "
    "Remove the tc filter or eBPF program that redirects from one port straight into another",
    Trouble.DIGEST_LOST: "{} causes digests faster than they are read, so some are lost and "
    "stations are learned from a later frame. Look there for a loop or a flood of addresses",
    Trouble.PACKET_IN_LOST: "{} causes packet-ins that are too many or too large, so some are "
    "lost. Look there for a loop or a flood",
}


class Hook:
    """A place on an interface for a program."""

    def __init__(self, interface: int, kind: int) -> None:
        self.interface = interface
        self._kind = kind
        self._link: int | None = None
        self._program_id: int | None = None

    def run(self, program: int) -> None:
        self._program_id = libbpf.program_id(program)
        if self._link is None:
            self._link = libbpf.link(program, self.interface, self._kind)
        else:
            libbpf.relink(self._link, program)

    def programs_ahead(self) -> int | None:
        """None if ours has been detached. Raises OSError if the interface is gone."""
        if self._program_id is None:
            return 0
        ids = libbpf.attached(self.interface, self._kind)
        return ids.index(self._program_id) if self._program_id in ids else None

    def close(self) -> None:
        if self._link is not None:
            os.close(self._link)
            self._link = None


class KernelPort:
    def __init__(self, name: str) -> None:
        self.name = name
        self._warnings = Warnings()
        # With protocol 0 it receives nothing. It keeps the interface promiscuous, and sends.
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        try:
            self.hook = Hook(socket.if_nametoindex(name), libbpf.TCX_INGRESS)
            membership = MEMBERSHIP.pack(self.hook.interface, PACKET_MR_PROMISC, 0)
            self._socket.setsockopt(SOL_PACKET, PACKET_ADD_MEMBERSHIP, membership)
            self._socket.setblocking(False)
            self._socket.bind((name, 0))
        except OSError as error:
            self._socket.close()
            raise StartError(f"cannot open {name}: {error.strerror or error}") from None

    def mtu(self) -> int:
        """0 if the interface has just gone."""
        try:
            request = _IFREQ.pack(os.fsencode(socket.if_indextoname(self.hook.interface)), 0)
            return int(_IFREQ.unpack(fcntl.ioctl(self._socket, _GET_MTU, request))[1])
        except OSError:
            return 0

    def send(self, frame: bytes) -> None:
        with suppress(OSError):  # the link is down or busy, or cannot carry this size
            self._socket.send(frame)

    def keep_attached(self, program: int) -> None:
        with suppress(OSError):  # it has just gone, which the watcher is about to learn
            if socket.if_indextoname(self.hook.interface) != self.name:
                return
            if (ahead := self.hook.programs_ahead()) is None:
                self.hook.close()
                self.hook.run(program)
                tell(f"warning: the program was detached from {self.name}, and is attached again")
            elif ahead:
                self._warnings.warn(
                    Hook,
                    f"another eBPF program sees the frames of {self.name} first, and may keep them "
                    f"from the switch. `bpftool net show dev {self.name}` names it",
                )

    def warn_of(self, troubles: Iterable[Trouble], oversize: tuple[int, int] | None) -> None:
        for trouble in troubles:
            self._warnings.warn(trouble, TROUBLES[trouble].format(self.name))
        if oversize:
            self._warnings.warn(describe_oversize, describe_oversize(self.name, *oversize))

    def close(self) -> None:
        self.hook.close()
        self._socket.close()
