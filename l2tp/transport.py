"""The raw socket for IP protocol 115."""

import asyncio
import socket
from collections.abc import Callable
from ipaddress import IPv4Address

from l2tp.context import log
from l2tp.message import CONTROL_PREFIX
from netkit.stack import IP_FREEBIND, NETWORK_CONTROL, stack

PROTOCOL = 115
_IP_MTU_DISCOVER, _MAY_FRAGMENT = 10, 0
_RECEIVE_BUFFER = 1 << 21
_PACKETS_PER_TURN = 64


class Transport:
    """Sends and receives control messages over IP."""

    def __init__(self, address: IPv4Address, receive: Callable[[IPv4Address, bytes], None]) -> None:
        self._receive = receive
        try:
            self._socket = stack().open(socket.AF_INET, socket.SOCK_RAW, PROTOCOL)
        except PermissionError as error:
            text = "L2TPv3 over IP needs a raw socket: run as root, or with CAP_NET_RAW"
            raise PermissionError(error.errno, text) from error
        try:
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.IPPROTO_IP, IP_FREEBIND, 1)
            self._socket.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _MAY_FRAGMENT)
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, NETWORK_CONTROL)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
            self._socket.bind((str(address), 0))
        except OSError as error:
            self._socket.close()
            raise OSError(error.errno, f"cannot bind L2TPv3 to {address}: {error}") from error
        asyncio.get_running_loop().add_reader(self._socket, self._read)

    def send(self, peer: IPv4Address, packet: bytes) -> None:
        try:
            self._socket.sendto(packet, (str(peer), 0))
        except OSError as error:  # as good as lost: our address or the route may appear later
            log.debug("cannot send to L2TP peer %s: %s", peer, error)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def _read(self) -> None:
        for _ in range(_PACKETS_PER_TURN):
            try:
                datagram = self._socket.recv(0xFFFF)
            except OSError:
                return
            payload = datagram[(datagram[0] & 0x0F) * 4 :]
            if payload.startswith(CONTROL_PREFIX):
                self._receive(IPv4Address(datagram[12:16]), payload)
