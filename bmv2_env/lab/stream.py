"""Numbered frames between two hosts, to tell exactly what was lost, doubled or misdelivered."""

import secrets
import select
import socket
import struct
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from typing import NamedTuple, Self

from bmv2_env.errors import LabError
from bmv2_env.lab.client import Lab

PATIENCE = 30  # seconds
ETHERTYPE = 0x88B6  # set aside by the IEEE for experiments

_BROADCAST = b"\xff" * 6
_HEADER = 14
_WINDOW = 2  # numbers that may be on their way before a flow counts as stalled
_PAYLOAD = struct.Struct("!8s16s?I17x")  # stream, sender, is broadcast, number


class Flow(NamedTuple):
    sender: str
    broadcast: bool


class Stream:
    """While it is entered, each host sends the other a unicast and a broadcast every interval.

    bmv2 has small buffers, and drops frames if it is kept off the CPU for long. So while nothing
    arrives, the interval is `stalled_interval`.
    """

    def __init__(
        self,
        lab: Lab,
        first: str,
        second: str,
        interval: float = 0.02,
        stalled_interval: float = 0.5,
    ) -> None:
        self.sent = 0  # by each flow, and so the next number
        self._lab = lab
        self._hosts = (first, second)
        self._interval = interval
        self._stalled_interval = stalled_interval
        self._id = secrets.token_bytes(8)
        self._arrivals: dict[Flow, dict[int, float]] = {
            Flow(host, broadcast): {} for host in self._hosts for broadcast in (False, True)
        }
        self._faults: Counter[str] = Counter()
        self._progress = threading.Condition()
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._taps = {}
            for host in self._hosts:
                tap = self._lab.open_socket(host, socket.AF_PACKET, socket.SOCK_RAW)
                self._taps[host] = stack.enter_context(tap)
                tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
                # Bound to one type, it does not hear what it sends, unless that comes back.
                tap.bind(("eth0", ETHERTYPE))
                tap.setblocking(False)
            self._macs = {host: tap.getsockname()[4] for host, tap in self._taps.items()}
            thread = threading.Thread(target=self._run, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._stopping.set)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def wait_for_flow(self) -> int:
        """Waits for a number that is not yet sent to arrive in every flow, and returns it.

        Raises at once after any fault, since a loop can keep unicast from ever arriving.
        """
        hosts = " and ".join(self._hosts)

        def complete() -> list[int]:
            flows = self._arrivals.values()
            return [n for n in range(start, self.sent) if all(n in flow for flow in flows)]

        with self._progress:
            start = self.sent
            if not self._progress.wait_for(lambda: self._faults or complete(), PATIENCE):
                raise LabError(f"frames do not flow both ways between {hosts}")
            if self._faults:
                counts = (f"{count} {kind.upper()}" for kind, count in sorted(self._faults.items()))
                raise LabError(f"of the frames between {hosts}: {', '.join(counts)}")
            return complete()[0]

    def lost(self, first: int, last: int) -> int:
        """Of the frames between two numbers that `wait_for_flow` gave."""
        with self._progress:
            return sum(n not in f for f in self._arrivals.values() for n in range(first, last))

    def outage(self, first: int, last: int) -> float:
        """Seconds from the arrival before a flow's first loss to that after its last, at worst.

        With no loss it is the longest wait for a frame, which a brief outage could have hidden in.
        """
        longest = 0.0
        with self._progress:
            for flow in self._arrivals.values():
                if lost := [n for n in range(first, last) if n not in flow]:
                    longest = max(longest, flow[lost[-1] + 1] - flow[lost[0] - 1])
                else:
                    longest = max(longest, *(flow[n + 1] - flow[n] for n in range(first, last)))
        return longest

    @property
    def delivered(self) -> int:
        with self._progress:
            return sum(map(len, self._arrivals.values()))

    @property
    def faults(self) -> dict[str, int]:
        """How many frames were `duplicated`, `looped` to their sender, or `leaked` from others."""
        with self._progress:
            return dict(self._faults)

    def _run(self) -> None:
        last_sent = time.monotonic()
        while not self._stopping.is_set():
            wait = max(0, last_sent + self._pause() - time.monotonic())
            readable = select.select(self._taps.values(), [], [], min(wait, self._interval))[0]
            with self._progress:
                for host, tap in self._taps.items():
                    if tap in readable:
                        self._receive(host, tap)
                if time.monotonic() >= last_sent + self._pause():
                    last_sent = time.monotonic()
                    self._send()
                self._progress.notify_all()

    def _pause(self) -> float:
        recent = range(self.sent - _WINDOW, self.sent)
        moving = all(any(n in flow for n in recent) for flow in self._arrivals.values())
        return self._interval if moving else self._stalled_interval

    def _send(self) -> None:
        for sender, broadcast in self._arrivals:
            other = self._hosts[sender == self._hosts[0]]
            header = (_BROADCAST if broadcast else self._macs[other]) + self._macs[sender]
            payload = _PAYLOAD.pack(self._id, sender.encode(), broadcast, self.sent)
            with suppress(OSError):  # its link is down, so the frame counts as lost
                self._taps[sender].send(header + ETHERTYPE.to_bytes(2) + payload)
        self.sent += 1

    def _receive(self, host: str, tap: socket.socket) -> None:
        try:
            frame = tap.recv(2**16)
        except OSError:  # its link has gone down
            return
        stream, name, broadcast, number = _PAYLOAD.unpack_from(frame.ljust(60), _HEADER)
        sender = name.rstrip(b"\0").decode(errors="replace")
        if sender not in self._hosts:
            self._faults["leaked"] += 1
        elif stream != self._id:
            return  # left over from an earlier stream
        elif sender == host:
            self._faults["looped"] += 1
        elif number in (flow := self._arrivals[Flow(sender, broadcast)]):
            self._faults["duplicated"] += 1
        else:
            flow[number] = time.monotonic()
