"""What a 64-byte frame costs: against a bridge, with full tables, and on two cores."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from statistics import median

from benchmarks.carrier import SERVICES
from benchmarks.kernel import network, testbed
from benchmarks.kernel.contest import Contest, Ratio
from benchmarks.kernel.network import (
    CORE_PORT,
    HERE,
    THERE,
    Circuit,
    Member,
    Service,
    Site,
    customer_frame,
    stations,
)
from benchmarks.kernel.row import Row
from benchmarks.kernel.switches import pipeline
from benchmarks.kernel.testbed import Cost, Stream, far_end
from benchmarks.kernel.traffic import Flow

ROUNDS = 9
FEW_MACS = 100
FLOOD_MEMBERS = 16
IN, OUT = 2, 3  # ports
_VLANS = 4000


def circuit(contest: Contest) -> Iterator[Row]:
    service = [_on_port(IN), _on_port(OUT)]
    costs = _against_a_bridge(contest, service, _between([service]))
    yield _speed("Circuit to circuit", "Bridge", 0.5, *costs)


def flood(contest: Contest) -> Iterator[Row]:
    ports = range(IN, IN + FLOOD_MEMBERS)
    service = [_on_port(IN), *(Member(Circuit(port)) for port in ports[1:])]
    # Not a broadcast, of which a bridge would make one more copy, for its own host.
    (unknown,) = stations(0xFF, range(1))
    frames = [customer_frame(unknown, source) for source in service[0].macs]
    flow = Flow(far_end(IN), [far_end(port) for port in ports[1:]], frames, frames)
    costs = _against_a_bridge(contest, service, flow)
    yield _speed(f"Flood among {FLOOD_MEMBERS} members", "Bridge", 0.5, *costs)


def pseudowire(contest: Contest) -> Iterator[Row]:
    service = [_on_port(IN), Member(None, stations(CORE_PORT, range(FEW_MACS // 2)))]
    by_mpls = _across_the_core(service, network.in_pseudowire)
    by_vxlan = _across_the_core(service, network.in_vxlan, network.VXLAN_VARYING_BYTES)
    with ExitStack() as stack:
        beds = {
            "ours": testbed.ours(stack, contest, [service], by_mpls),
            "peer": testbed.linux(stack, service, by_vxlan),
            "alone": testbed.alone(stack, by_mpls),
        }
        sides = {
            f"{side}-{way}": Stream(contest, bed, way)
            for way in by_mpls
            for side, bed in beds.items()
        }
        costs = contest.run(sides, ROUNDS)
    out, back = ([costs[f"{side}-{way}"] for side in beds] for way in by_mpls)
    both = [list(map(_sum, *ways)) for ways in zip(out, back, strict=True)]
    yield _speed("Circuit to pseudowire", "VXLAN", 0.7, *out)
    yield _speed("Pseudowire to circuit", "VXLAN", 0.7, *back)
    yield _speed("There and back", "VXLAN", 0.7, *both)


def scale(contest: Contest) -> Iterator[Row]:
    count = max(1, round(SERVICES * contest.share))
    macs = 2 * max(count, round(pipeline().capacity.macs * contest.share / 2))
    with ExitStack() as stack:
        sides = {}
        for name, services in ("many", tagged_services(count, macs)), ("few", tagged_services(1)):
            flows = {name: _between(services)}
            sides[name] = Stream(contest, testbed.ours(stack, contest, services, flows), name)
            sides[f"alone-{name}"] = Stream(contest, testbed.alone(stack, flows), name)
        costs = contest.run(sides, ROUNDS)
    ratio = Ratio.of(_ns(costs["many"]), _ns(costs["few"]))
    many, few = (_median(costs[name]) - _median(costs[f"alone-{name}"]) for name in ("many", "few"))
    yield Row(
        f"{macs:,} MACs and {count:,} services",
        _figure(costs["many"]),
        f"With {FEW_MACS} and one: {_figure(costs['few'])}",
        f"{ratio} times the cost",
        "At most 1.5",
        ratio.value <= 1.5,
        f"Less sender and sink: {many:,.0f} and {few:,.0f} ns, {many / few:.2f}"
        + _clock_note(*costs.values()),
    )


def cores(contest: Contest) -> Iterator[Row]:
    service = [_on_port(port, FEW_MACS // 4) for port in range(IN, IN + 4)]
    flows = {"first": _between([service[:2]]), "second": _between([service[2:]])}
    with ExitStack() as stack:
        beds = {
            "ours": testbed.ours(stack, contest, [service], flows),
            "peer": testbed.linux(stack, service, flows),
            "alone": testbed.alone(stack, flows),
        }
        sides = {
            f"{side}-{count}": Stream(contest, bed, *list(flows)[:count], wall=True)
            for side, bed in beds.items()
            for count in (1, 2)
        }
        costs = contest.run(sides, ROUNDS)
    gain = {side: Ratio.of(_ns(costs[f"{side}-1"]), _ns(costs[f"{side}-2"])) for side in beds}
    one, two = (median(cost.cpu_ns for cost in costs[f"ours-{count}"]) for count in (1, 2))
    busy = two / (2 * _median(costs["ours-2"]))
    yield Row(
        "Two senders on two cores",
        _figure(costs["ours-2"]),
        f"With one: {_figure(costs['ours-1'])}",
        str(gain["ours"]),
        notes=f"A frame takes {two / one:.2f} times the CPU time, and the senders had {busy:.0%} "
        f"of the two cores. A bridge gains {gain['peer'].value:.2f} times, "
        f"and sender and sink alone {gain['alone'].value:.2f}",
    )


def tagged_services(count: int, macs: int = FEW_MACS) -> list[Service]:
    """Each has a circuit on both ports, with two tags, as one would not tell 8,000 apart."""
    return [
        [
            Member(
                Circuit(port, (1 + number // _VLANS, 1 + number % _VLANS)),
                stations(port, range(number, macs // 2, count)),
            )
            for port in (IN, OUT)
        ]
        for number in range(count)
    ]


def _on_port(port: int, macs: int = FEW_MACS // 2) -> Member:
    return Member(Circuit(port), stations(port, range(macs)))


def _between(services: Sequence[Service]) -> Flow:
    """From each station on a service's first circuit, to one on its second."""
    frames = []
    for (entrance, sources), (_, destinations) in services:
        assert entrance
        pairs = zip(destinations, sources, strict=True)
        frames += [customer_frame(*pair, entrance.tags) for pair in pairs]
    # In the order of the writes, one lookup would fetch the entries of the next.
    random.Random(0).shuffle(frames)
    first, second = network.ports_of(services)
    return Flow(far_end(first), [far_end(second)], frames, frames)


def _across_the_core(
    service: Service, wrap: Callable[[bytes, Site], bytes], varying_bytes: Sequence[int] = ()
) -> dict[str, Flow]:
    pairs = list(zip(*(member.macs for member in service), strict=True))
    out = [customer_frame(remote, local) for local, remote in pairs]
    back = [customer_frame(local, remote) for local, remote in pairs]
    wrapped_out, wrapped_back = [wrap(it, THERE) for it in out], [wrap(it, HERE) for it in back]
    return {
        "out": Flow(far_end(IN), [far_end(CORE_PORT)], out, wrapped_out, varying_bytes),
        "back": Flow(far_end(CORE_PORT), [far_end(IN)], wrapped_back, back),
    }


def _against_a_bridge(contest: Contest, service: Service, flow: Flow) -> list[list[Cost]]:
    flows = {"only": flow}
    with ExitStack() as stack:
        beds = {
            "ours": testbed.ours(stack, contest, [service], flows),
            "peer": testbed.linux(stack, service, flows),
            "alone": testbed.alone(stack, flows),
        }
        sides = {side: Stream(contest, bed, *flows) for side, bed in beds.items()}
        return list(contest.run(sides, ROUNDS).values())


def _speed(work: str, peer_name: str, least: float, *sides: list[Cost]) -> Row:
    ours, peer, alone = sides
    ratio = Ratio.of(_ns(peer), _ns(ours))
    our_part, peer_part = (_median(side) - _median(alone) for side in (ours, peer))
    return Row(
        work,
        _figure(ours),
        f"{peer_name}: {_figure(peer)}",
        str(ratio),
        f"At least {least}",
        ratio.value >= least,
        f"Less {_median(alone):,.0f} ns of sender and sink: {our_part:,.0f} and "
        f"{peer_part:,.0f} ns, {peer_part / our_part:.2f}" + _clock_note(*sides),
    )


def _sum(one: Cost, other: Cost) -> Cost:
    by_cpu_time = one.by_cpu_time and other.by_cpu_time
    return Cost(one.cpu_ns + other.cpu_ns, one.wall_ns + other.wall_ns, by_cpu_time)


def _ns(costs: list[Cost]) -> list[float]:
    return [cost.ns for cost in costs]


def _median(costs: list[Cost]) -> float:
    return median(_ns(costs))


def _figure(costs: list[Cost]) -> str:
    return f"{_median(costs):,.0f} ns, {1000 / _median(costs):.3g} M/s"


def _clock_note(*sides: list[Cost]) -> str:
    by_wall = [not cost.by_cpu_time for side in sides for cost in side]
    return f". {sum(by_wall)} of {len(by_wall)} bursts by the wall clock" if any(by_wall) else ""
