"""Checks that no frame crosses between customers.

Ping cannot tell, since both customers answer to the same addresses. So each host signs frames
with its name, and every host listens. Silence proves nothing, so each frame must also reach the
hosts that it should.
"""

import select
import socket
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass

from bmv2_env.demo.step import Finding, customers
from bmv2_env.demo.traffic import PATIENCE
from bmv2_env.lab import Lab

_ETHERTYPE = 0x88B5  # set aside by the IEEE for experiments
_ETH_P_ALL = 3
_BROADCAST = b"\xff" * 6
_NOBODY = bytes.fromhex("02ffffffffff")
# The second round follows the first through every queue, so a leak has had its time to arrive.
_ROUNDS = 2


@dataclass(frozen=True, slots=True)
class Probe:
    sender: str
    frame: bytes
    audience: frozenset[str]


def check_isolation(lab: Lab) -> Iterator[Finding | str]:
    circles: dict[str, set[str]] = {}  # each host, and those that it shares a customer with
    for hosts in customers(lab.topology).values():
        for each in hosts:
            circles.setdefault(each.name, set()).update(other.name for other in hosts)
    heard: dict[str, set[Probe]] = {host: set() for host in circles}
    sent: list[Probe] = []
    with ExitStack() as stack:
        taps = {}
        for host in circles:
            taps[host] = stack.enter_context(
                lab.open_socket(host, socket.AF_PACKET, socket.SOCK_RAW)
            )
            taps[host].bind(("eth0", _ETH_P_ALL))
        macs = {host: tap.getsockname()[4] for host, tap in taps.items()}
        for round_number in range(_ROUNDS):
            for probe in _probes(circles, macs, round_number):
                taps[probe.sender].send(probe.frame)
                sent.append(probe)
            if not _listen(taps, sent, heard):
                break

    yield f"{len(sent)} signed frames sent: broadcast, known unicast and unknown unicast"
    anything_due = any(probe.audience for probe in sent)
    for host, circle in circles.items():
        customer = " and ".join(lab.topology.hosts[host].customers)
        due = {probe for probe in sent if host in probe.audience}
        leaked = [probe.sender for probe in heard[host] if probe.sender not in circle]
        arrived = len(due & heard[host])
        strangers = ", ".join(sorted(set(leaked)))
        yield Finding(
            not leaked and arrived == len(due) and anything_due,
            f"{host:<5} heard {arrived} of {len(due)} from {customer}, and "
            + (f"{len(leaked)} LEAKED from {strangers}" if leaked else "none from anyone else"),
        )


def _probes(
    circles: Mapping[str, set[str]], macs: Mapping[str, bytes], round_number: int
) -> Iterator[Probe]:
    for sender, circle in circles.items():
        peers = frozenset(circle - {sender})
        # A spoke also tries the other spokes' addresses, which the hub's PE has learned.
        audiences = {mac: frozenset[str]() for mac in macs.values() if mac != macs[sender]}
        audiences |= {_BROADCAST: peers, _NOBODY: peers}
        audiences |= {macs[peer]: frozenset([peer]) for peer in peers}
        for destination, audience in audiences.items():
            signature = f"<{sender} {round_number} {destination.hex()}>".encode()
            frame = destination + macs[sender] + _ETHERTYPE.to_bytes(2) + signature
            yield Probe(sender, frame.ljust(60, b"\0"), audience)


def _listen(
    taps: Mapping[str, socket.socket], sent: list[Probe], heard: Mapping[str, set[Probe]]
) -> bool:
    """Notes what arrives, until every probe has reached its audience. False if one never does."""
    end = time.monotonic() + PATIENCE
    while (remaining := end - time.monotonic()) > 0:
        complete = all(probe in heard[host] for probe in sent for host in probe.audience)
        readable = select.select(taps.values(), [], [], 0 if complete else remaining)[0]
        if complete and not readable:
            return True
        for host, tap in taps.items():
            if tap in readable:
                frame = tap.recv(2**16)
                # By payload, so that a leak counts even with tags or labels left in front.
                heard[host].update(probe for probe in sent if probe.frame[12:] in frame)
    return False
