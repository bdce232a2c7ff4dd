"""Compiles what all services share: core ports, tunnels and transit labels."""

from controller.compiler import pipeline as p4
from controller.compiler.egress import NO_HORIZON, compile_egress, compile_tunnel_egress
from controller.compiler.program import Action, Program, Slot
from controller.config.model import CorePort, Transit
from controller.host.control_protocols import ControlProtocol
from controller.model.paths import FIRST_EPOCH, OWN_LABEL_SPACE, Core, Neighbor, Path
from controller.model.pseudowire import ETHERNET_BYTES

TRANSIT_VSI = 0
EPOCH_SLOT = p4.FLOOD_EPOCH(0)  # logical port 0 stands for every flood


def compile_termination(core: Core) -> Program:
    """What a labelled frame needs before its pseudowire or transit label is looked up."""
    program: Program = {}
    for port in core.ports.values():
        program[p4.CORE_PORT(port.port)] = p4.FROM_CORE(core.label_spaces[port.port])
        program[p4.CORE_ADDRESS(port.port, port.mac)] = p4.ACCEPT_ADDRESS()
    for port, logical_port in core.arp_ports.items():
        largest, as_it_is = port.mtu + ETHERNET_BYTES, p4.TO_CIRCUIT[0]()
        program |= compile_egress(
            TRANSIT_VSI, logical_port, port.port, NO_HORIZON, largest, as_it_is
        )
        answer = p4.ANSWER_CORE_ARP(logical_port, port.mac)
        program[p4.CORE_ARP(port.port, int(port.address or 0))] = answer
    for table in p4.LOCAL_LABELS:
        program |= {table(label): p4.POP_LOCAL() for label in sorted(core.local_labels)}
    return program


def compile_core(core: Core) -> Program:
    program = compile_termination(core)
    for path in core.paths:
        program |= compile_path(path)
        if path.core_port.port in core.ports:  # else it may lead to a customer
            moved_in = core.epochs.moved_in.get(path.id, 0)
            program[exit_slot(path, path.core_port.port)] = p4.LEAVE(max(path.mtu, 0), moved_in)
    if core.epochs.current != FIRST_EPOCH:
        program[EPOCH_SLOT] = p4.STAMP_EPOCH(core.epochs.current)
    for neighbor in core.neighbors.values():
        program |= compile_neighbor(neighbor)
    for port in core.ports.values():
        if port.tap and core.cpu_port is not None:
            program |= _mirror(port, core.cpu_port)
    for transit, (neighbor, spaces) in core.transit.items():
        action = switch_label(transit.swap, neighbor, transit.carries_ip)
        for space in spaces:
            program[p4.LABEL(space, transit.label)] = action
    return program


def _mirror(port: CorePort, cpu_port: int) -> Program:
    program: Program = {}
    limit = p4.LIMIT(port.tap_rate, max(port.tap_rate // 10, 10))
    for index, protocol in enumerate(ControlProtocol):
        meter = len(ControlProtocol) * port.port + index
        program[p4.PROTOCOL_METER(meter)] = limit
        program[p4.HOST_PROTOCOL(port.port, protocol.value)] = p4.PROTOCOL_TO_HOST(cpu_port, meter)
    for group in (0, 1):
        meter = 2 * port.port + group
        program[p4.HOST_METER(meter)] = limit
        program[p4.HOST_PORT(port.port, group)] = p4.TO_HOST(cpu_port, meter)
    return program


def compile_path(path: Path) -> Program:
    """A tunnel's entries, but for its exit."""
    return {p4.TUNNEL_PORT(path.id): p4.TO_PORT(path.core_port.port), **_headers(path)}


def exit_slot(path: Path, port: int) -> Slot:
    """The entry that lets a tunnel's frames out by a port."""
    return p4.TUNNEL_EXIT(path.id, path.label_space, port)


def _headers(path: Path) -> Program:
    """A tunnel's entry, and for GRE the one that ends it here too."""
    next_hop, slot = path.next_hop, p4.TUNNEL(path.id)
    macs, labels = (path.core_port.mac, next_hop.mac), next_hop.labels
    if ends := next_hop.l2tp:
        return {slot: p4.PUSH_IP_FOR_L2TP(*macs, int(ends.source), int(ends.destination))}
    if next_hop.gre is None:
        return {slot: p4.PUSH[len(labels)](*macs, *labels)}
    ours, theirs = int(next_hop.gre.source), int(next_hop.gre.destination)
    return {
        slot: p4.PUSH_GRE[len(labels)](*macs, ours, theirs, *labels),
        p4.GRE_SOURCE(theirs, ours): p4.FROM_GRE(),
    }


def slots_of(path: Path) -> tuple[Slot, ...]:
    return (*compile_path(path), exit_slot(path, path.core_port.port))


def compile_neighbor(neighbor: Neighbor) -> Program:
    path = neighbor.path
    push = p4.TO_NEIGHBOR(path.id)
    return compile_tunnel_egress(TRANSIT_VSI, neighbor.logical_port, path, NO_HORIZON, 0, push)


def transit_slots(transit: Transit, neighbor: Neighbor) -> set[Slot]:
    """The entries that switch a transit label that comes from our own AS."""
    label = p4.LABEL(OWN_LABEL_SPACE, transit.label)
    return {label, *slots_of(neighbor.path), *compile_neighbor(neighbor)}


def switch_label(label: int | None, neighbor: Neighbor, carries_ip: bool = False) -> Action:
    """The action for a transit label: a swap, or with no label to swap to, a pop."""
    if label is not None:
        return p4.SWAP(label, neighbor.logical_port)
    return (p4.POP_TO_IP if carries_ip else p4.POP)(neighbor.logical_port)
