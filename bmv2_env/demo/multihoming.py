"""A site on two PEs, watched by numbered frames through start-up, failover and failback."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from bmv2_env.demo.step import Finding, Step, customers
from bmv2_env.errors import LabError
from bmv2_env.lab import Lab
from bmv2_env.lab.stream import PATIENCE, Stream

_INTERVAL = 0.01  # between frames, and so the precision of a measured outage
_POLL = 0.2
_ONE_OF_TWO = [(True, False), (False, True)]  # whether each PE forwards, and whether it blocks


@dataclass(frozen=True, slots=True)
class Attachment:
    """A site's circuit on one PE, as that PE's controller reports it."""

    customer: str
    router: str
    port: int
    rd: str
    forwards: bool
    blocked: str | None  # the reason


class Failover:
    """Each customer has two hosts, and a service of its own name on the PEs."""

    def __init__(self, lab: Lab, streams: dict[str, Stream]) -> None:
        self._lab = lab
        self._streams = streams
        self._elected: dict[str, tuple[Attachment, Attachment]] = {}  # forwarder and standby

    def check_start(self, lab: Lab) -> Iterator[Finding | str]:
        for customer, stream in self._streams.items():
            yield _judge(customer, stream)

    def check_election(self, lab: Lab) -> Iterator[Finding | str]:
        pes = (each.name for each in lab.topology.routers.values() if each.switch_address)
        attachments = list(self._attachments(pes))
        for customer in self._streams:
            own = (each for each in attachments if each.customer == customer)
            found = sorted(own, key=lambda each: not each.forwards)
            if [(each.forwards, bool(each.blocked)) for each in found] != _ONE_OF_TWO:
                forwarders = " and ".join(each.router for each in found if each.forwards)
                text = f"the site is on {len(found)} PEs, and forwarded by {forwarders or 'none'}"
                yield Finding(False, f"{customer:<5} {text}")
                continue
            active, standby = self._elected[customer] = found[0], found[1]
            rds = "the same RD" if active.rd == standby.rd else "different RDs"
            text = f"{active.router} forwards and {standby.router} blocks, with {rds}"
            yield Finding(True, f"{customer:<5} {text}")

    def fail_over(self, lab: Lab) -> Iterator[Finding | str]:
        for customer, (active, standby) in self._elected.items():
            yield from self._switch(customer, active, up=False, successor=standby)

    def fail_back(self, lab: Lab) -> Iterator[Finding | str]:
        for customer, (active, _) in self._elected.items():
            yield from self._switch(customer, active, up=True, successor=active)

    def _switch(
        self, customer: str, circuit: Attachment, up: bool, successor: Attachment
    ) -> Iterator[Finding]:
        stream = self._streams[customer]
        before = stream.wait_for_flow()
        self._lab.set_link(circuit.router, circuit.port, up=up)
        if not up:
            stream.wait_for_flow()  # first, as asking the controllers takes CPU time from them
        self._wait_for_forwarder(customer, successor.router)
        outage = stream.outage(before, stream.wait_for_flow())
        yield Finding(
            True,
            f"{customer:<5} {circuit.router} port {circuit.port} {'up' if up else 'down'}: "
            f"{successor.router} forwards, and traffic is back after {outage * 1000:.0f} ms",
        )
        yield _judge(customer, stream)

    def _wait_for_forwarder(self, customer: str, router: str) -> None:
        end = time.monotonic() + PATIENCE
        while True:
            found = self._attachments(each.router for each in self._elected[customer])
            active = [each.router for each in found if each.customer == customer and each.forwards]
            if active == [router]:
                return
            if time.monotonic() > end:
                raise LabError(f"{router} did not become the only forwarder for {customer}")
            time.sleep(_POLL)

    def _attachments(self, routers: Iterable[str]) -> Iterator[Attachment]:
        for router in routers:
            for service in self._lab.show(router, "services"):
                if service["role"] != "single-homed":
                    yield _attachment(router, service)


def _attachment(router: str, service: dict[str, Any]) -> Attachment:
    circuit = service["circuits"][0]
    port = int(circuit["circuit"].split()[1])
    forwards = service["role"] == "forwarder"
    return Attachment(service["service"], router, port, service["rd"], forwards, circuit["reason"])


def _judge(customer: str, stream: Stream) -> Finding:
    try:
        stream.wait_for_flow()
    except LabError as error:
        return Finding(False, f"{customer:<5} {error}")
    verdict = f"{stream.delivered} frames so far: none looped, duplicated or leaked"
    return Finding(True, f"{customer:<5} {verdict}")


@contextmanager
def story(lab: Lab) -> Iterator[Sequence[Step]]:
    """Enter it before the routers start, so that the frames see them do so."""
    with ExitStack() as stack:
        streams = {}
        for customer, hosts in customers(lab.topology).items():
            if len(hosts) != 2:
                raise LabError(f"this demo needs two hosts of {customer}, not {len(hosts)}")
            stream = Stream(lab, hosts[0].name, hosts[1].name, _INTERVAL, _INTERVAL)
            streams[customer] = stack.enter_context(stream)
        failover = Failover(lab, streams)
        yield (
            Step(
                "Numbered frames have been sent since before the PEs started", failover.check_start
            ),
            Step("One PE forwards for each site, and the other blocks", failover.check_election),
            Step("The forwarder's circuit fails", failover.fail_over),
            Step("The circuit returns, and its PE takes the site back", failover.fail_back),
        )
