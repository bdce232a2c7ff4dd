"""One side of a comparison: a namespace, what forwards in it, and the traffic that crosses it."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

from benchmarks.kernel.contest import Contest
from benchmarks.kernel.linux_bridge import build_bridge
from benchmarks.kernel.namespace import Namespace, connect
from benchmarks.kernel.network import CORE_MTU, CORE_PORT, HERE, Service, port_name, ports_of
from benchmarks.kernel.switches import router
from benchmarks.kernel.traffic import Burst, Flow, Traffic

ROUND_SECONDS = 0.2
FIRST_FRAMES = 500  # few enough for an engine that queues them
MOST_ELSEWHERE = 0.1


class Cost(NamedTuple):
    """Nanoseconds for each frame sent."""

    cpu_ns: float
    wall_ns: float
    by_cpu_time: bool

    @property
    def ns(self) -> float:
        return self.cpu_ns if self.by_cpu_time else self.wall_ns


class Stream:
    """A side whose every round sends these flows at once."""

    def __init__(self, contest: Contest, traffic: Traffic, *flows: str, wall: bool = False) -> None:
        self._traffic, self._flows, self._wall = traffic, flows, wall
        self._round_ns = 1e9 * ROUND_SECONDS * contest.share
        self._frames = 0

    def __call__(self) -> Cost:
        self._frames = self._frames or self._warm_up()
        burst = self._traffic.send(self._flows, self._frames)
        # CPU time leaves out other programs, but also the few frames that ksoftirqd finishes.
        by_cpu_time = not self._wall and burst.elsewhere <= MOST_ELSEWHERE
        cpu_ns = burst.cpu_ns / (1 - burst.elsewhere) if by_cpu_time else burst.cpu_ns
        frames = burst.frames * len(self._flows)
        return Cost(cpu_ns / frames, burst.wall_ns / frames, by_cpu_time)

    def _warm_up(self) -> int:
        """Returns how many frames make a round."""
        burst = self._traffic.send(self._flows, FIRST_FRAMES)
        if burst.elsewhere == 1:
            return FIRST_FRAMES  # nothing holds the sender back, so more would overflow a queue
        burst = self._traffic.send(self._flows, self._frames_in_a_round(burst))
        return self._frames_in_a_round(burst)

    def _frames_in_a_round(self, trial: Burst) -> int:
        pace = trial.cpu_ns / (trial.frames * len(self._flows))
        return max(FIRST_FRAMES, round(self._round_ns / pace))


def far_end(port: int) -> str:
    return f"cable{port}"


def cabled(stack: ExitStack, ports: Sequence[int]) -> Namespace:
    namespace = stack.enter_context(closing(Namespace()))
    for port in ports:
        mtu = CORE_MTU if port == CORE_PORT else 1500
        connect(namespace, port_name(port), namespace, far_end(port), mtu)
    return namespace


def ours(
    stack: ExitStack, contest: Contest, services: Sequence[Service], flows: Mapping[str, Flow]
) -> Traffic:
    ports = ports_of(services)
    namespace = cabled(stack, ports)
    stack.enter_context(router(contest.engine, namespace, HERE, services))
    return Traffic(stack, namespace, [far_end(port) for port in ports], flows)


def linux(stack: ExitStack, service: Service, flows: Mapping[str, Flow]) -> Traffic:
    ports = ports_of([service])
    namespace = cabled(stack, ports)
    build_bridge(namespace, HERE, service)
    return Traffic(stack, namespace, [far_end(port) for port in ports], flows)


def alone(stack: ExitStack, flows: Mapping[str, Flow]) -> Traffic:
    """The same frames, across one veth to a sink in the place of the switch."""
    ports = range(1, 1 + len(flows))
    direct = {
        name: Flow(port_name(port), [far_end(port)], flow.sent, flow.sent)
        for port, (name, flow) in zip(ports, flows.items(), strict=True)
    }
    return Traffic(stack, cabled(stack, ports), [far_end(port) for port in ports], direct)
