"""The writes for L2TP, mirrored ports and LDP's transit labels, at the edges of their ranges."""

from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network

import l2tp
from controller.host.model import Gateway, Kernel
from ptf_tests.signalled import L2tpWire
from tests.support.bench import Bench
from tests.support.pe import config

PORT, CPU_PORT, IMPLICIT_NULL = 451, 320, 3
GATEWAY = IPv4Address("223.255.255.254")
# The peer's cookie and sublayer make from none to three words.
HEADERS = [(b"", False), (b"\xff" * 4, False), (b"\xff" * 8, False), (b"\xff" * 8, True)]


def writes_for_l2tp_and_the_host(vlan):
    wires = [L2tpWire(2 + n) for n in range(len(HEADERS))]
    lines = {
        f"line{n}": wire.end()
        | {
            "type": "pseudowire",
            "circuit": {"port": 2 + n, "vlan": vlan()},
            "encapsulation": ("ethernet", "ethernet-vlan")[n % 2],
        }
        for n, wire in enumerate(wires)
    }
    port = {"port": PORT, "mac": "fe:ff:ff:ff:ff:ff", "tap": "core", "tap_rate": 100_000}
    pe = config(core_ports=[port], tunnels=[], services=lines, ldp={}, l2tp={})
    bench = Bench(replace(pe, switch=replace(pe.switch, cpu_port=CPU_PORT)))
    inbox = bench.edge.inbox
    routes = {IPv4Network("0.0.0.0/0"): (Gateway(PORT, GATEWAY),)}
    inbox.kernel_changed(Kernel(routes, {(PORT, GATEWAY): 0xFEFF_FFFF_FFFE}))
    inbox.neighbor_changed(GATEWAY, frozenset([GATEWAY]))
    inbox.prefix_changed(GATEWAY, IPv4Network(GATEWAY), IMPLICIT_NULL)
    for wire, (cookie, sublayer) in zip(wires, HEADERS, strict=True):
        session = l2tp.Session(2**32 - wire.router, b"\xff" * 8, 2**32 - 1, cookie, sublayer)
        inbox.session_changed(wire.key.peer, None)
        inbox.pseudowire_changed(
            wire.key, l2tp.PseudowireState(session=session, remote_active=True)
        )
    bench.run()
    bench.reload(config(services={}, tunnels=[]))
    return bench.writes
