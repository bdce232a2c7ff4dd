"""TCP between two hosts: across two PEs, and across two bridges joined by VXLAN."""

import json
import os
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from statistics import median
from typing import NamedTuple

from benchmarks.kernel.contest import Contest, Ratio
from benchmarks.kernel.linux_bridge import build_bridge
from benchmarks.kernel.namespace import Namespace, connect, tool
from benchmarks.kernel.network import (
    CORE_MTU,
    CORE_PORT,
    HERE,
    THERE,
    Circuit,
    Member,
    Site,
    port_name,
    stations,
)
from benchmarks.kernel.row import Row
from benchmarks.kernel.switches import router
from bmv2_env.errors import LabError

ROUNDS = 5
LEAST_RATIO = 0.7
PATIENCE_SECONDS = 30
SEGMENT = 1448  # bytes of TCP's payload in a full frame
CIRCUIT_PORT = 2
CORE, CIRCUIT, HOST = port_name(CORE_PORT), port_name(CIRCUIT_PORT), "eth0"

_BY_THE_CARD = ("tso", "tx-udp_tnl-segmentation", "tx-udp_tnl-csum-segmentation")
_SEGMENTING = (*_BY_THE_CARD, "gso", "gro")
_ALL = (*_SEGMENTING, "sg", "tx", "rx")


class Offloads(NamedTuple):
    """Those that are turned off, on both ends of each kind of link."""

    work: str
    on_the_core: tuple[str, ...] = ()
    on_circuits: tuple[str, ...] = ()
    gro: bool = False
    """Then turned on at every end."""


class Transfer(NamedTuple):
    gigabits: float  # a second
    retransmits: int
    core_frame: float  # the mean size, in the direction of the data


def on_a_wire(contest: Contest) -> Iterator[Row]:
    yield _compare(contest, Offloads("TCP, with no frame on the core over its MTU", _SEGMENTING))


def as_on_cards(contest: Contest) -> Iterator[Row]:
    work = "TCP, as on cards: no frame over the MTU on any link, and GRO at every end"
    yield _compare(contest, Offloads(work, _BY_THE_CARD, _BY_THE_CARD, gro=True))


def without_offloads(contest: Contest) -> Iterator[Row]:
    yield _compare(contest, Offloads("TCP, with no offloads", _ALL, _ALL))


def at_its_best(contest: Contest) -> Iterator[Row]:
    yield _compare(contest, Offloads("TCP, with every offload: VXLAN's best"))


def _compare(contest: Contest, offloads: Offloads) -> Row:
    with ExitStack() as stack:
        sides = {
            "ours": _Network(stack, contest.engine, offloads),
            "peer": _Network(stack, None, offloads),
        }
        _check_alike(sides["ours"].features(), sides["peer"].features())
        ours, peer = contest.run(sides, ROUNDS).values()
    ratio = Ratio.of(*([each.gigabits for each in side] for side in (ours, peer)))
    sizes = (f"{median(each.core_frame for each in side):,.0f}" for side in (ours, peer))
    resent = (f"{median(each.retransmits for each in side):,.0f}" for side in (ours, peer))
    has_target = bool(offloads.on_the_core)
    return Row(
        offloads.work,
        _figure(ours),
        f"VXLAN: {_figure(peer)}",
        str(ratio),
        f"At least {LEAST_RATIO}" if has_target else "",
        ratio.value >= LEAST_RATIO if has_target else None,
        f"Core frames of {' and '.join(sizes)} bytes; {' and '.join(resent)} resent a second",
    )


def _figure(transfers: list[Transfer]) -> str:
    gigabits = median(each.gigabits for each in transfers)
    return f"{8 * SEGMENT / gigabits:,.0f} ns, {gigabits:.3g} Gbit/s"


def _check_alike(ours: Mapping[str, set[str]], peer: Mapping[str, set[str]]) -> None:
    for name, features in ours.items():
        if different := features - peer[name]:
            raise LabError(f"the switch changed the offloads of {name}: {sorted(different)}")


class _Network:
    """A host and a PE at each site. With no engine, the PEs are bridges."""

    def __init__(self, stack: ExitStack, engine: str | None, offloads: Offloads) -> None:
        self._is_wire = bool(offloads.on_the_core)
        self._hosts, self._pes = (
            {site: stack.enter_context(closing(Namespace())) for site in (HERE, THERE)}
            for _ in range(2)
        )
        connect(self._pes[HERE], CORE, self._pes[THERE], CORE, CORE_MTU)
        for site, pe in self._pes.items():
            host = self._hosts[site]
            connect(pe, CIRCUIT, host, HOST)
            host.ip(
                f"link set {HOST} address {_mac(site).hex(':')}",
                f"address add {_address(site)}/24 dev {HOST}",
            )
            _turn_off(pe, CORE, offloads.on_the_core)
            _turn_off(pe, CIRCUIT, offloads.on_circuits)
            _turn_off(host, HOST, offloads.on_circuits)
            for namespace, name in (
                ((pe, CORE), (pe, CIRCUIT), (host, HOST)) if offloads.gro else ()
            ):
                namespace.run(f"ethtool -K {name} gro on")
            service = [
                Member(Circuit(CIRCUIT_PORT), [_mac(site)]),
                Member(None, [_mac(site.other)]),
            ]
            if engine:
                stack.enter_context(router(engine, pe, site, [service]))
            else:
                build_bridge(pe, site, service)

    def features(self) -> dict[str, set[str]]:
        return {
            f"{name} at site {site.number}": set(pe.run(f"ethtool -k {name}").splitlines())
            for site, pe in self._pes.items()
            for name in (CORE, CIRCUIT)
        }

    def __call__(self) -> Transfer:
        before = self._sent_on_the_core()
        totals = json.loads(self._iperf3())["end"]
        size, frames = (
            now - then for now, then in zip(self._sent_on_the_core(), before, strict=True)
        )
        if not (rate := totals["sum_received"]["bits_per_second"]):
            raise LabError("TCP connected, but no data arrived")
        if self._is_wire and size / frames > CORE_MTU + 14:
            raise LabError(f"the core carried frames of {size / frames:,.0f} bytes")
        return Transfer(rate / 1e9, totals["sum_sent"]["retransmits"], size / frames)

    def _iperf3(self) -> bytes:
        cores, address = sorted(os.sched_getaffinity(0)), _address(THERE)
        serve = [tool("iperf3"), "--server", "--bind", address, "--affinity", str(cores[0])]
        send = [tool("iperf3"), "--client", address, "--affinity", str(cores[-1]), "--time", "1"]
        with self._hosts[THERE].running(serve, stdout=subprocess.DEVNULL) as server:
            while not self._hosts[THERE].run("ss --no-header --listening --tcp"):
                if server.poll() is not None:
                    raise LabError("iperf3's server did not start")
                time.sleep(0.01)
            with self._hosts[HERE].running([*send, "--json"], stdout=subprocess.PIPE) as client:
                try:
                    report, _ = client.communicate(timeout=PATIENCE_SECONDS)
                except subprocess.TimeoutExpired:
                    raise LabError("TCP hangs") from None
        if error := json.loads(report).get("error"):
            raise LabError(f"iperf3 failed: {error}")
        return report

    def _sent_on_the_core(self) -> tuple[int, int]:
        (link,) = json.loads(self._pes[HERE].run(f"ip -json -statistics link show {CORE}"))
        return link["stats64"]["tx"]["bytes"], link["stats64"]["tx"]["packets"]


def _turn_off(namespace: Namespace, interface: str, offloads: tuple[str, ...]) -> None:
    if offloads:
        namespace.run(f"ethtool -K {interface} " + " ".join(f"{each} off" for each in offloads))


def _mac(site: Site) -> bytes:
    return stations(0xAA, range(3))[site.number]


def _address(site: Site) -> str:
    return f"192.0.2.{site.number}"
