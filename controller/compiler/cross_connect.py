"""Compiles one point-to-point connection, both ways."""

from controller.compiler import pipeline as p4
from controller.compiler.member import CompiledMember
from controller.compiler.ports import Admission, compile_circuit, compile_pseudowire
from controller.config.model import Circuit
from controller.services.model import CrossConnect


def compile_cross_connect(connection: CrossConnect) -> CompiledMember:
    vsi, circuit, far = connection.vsi, connection.circuit, connection.far
    near_end, far_end = Admission(vsi, connection.port), Admission(vsi, connection.far_port)
    entries = compile_circuit(circuit, near_end, connection.mtu)
    if isinstance(far, Circuit):
        entries |= compile_circuit(far, far_end, connection.mtu)
        tunnel, untag = None, False
    else:
        entries |= compile_pseudowire(far, far_end, circuit.vlan or 0)
        tunnel, untag = p4.TUNNEL(far.path.id), far.options.tagged
    entries[p4.CROSS_CONNECT(vsi, connection.port)] = p4.CONNECT(connection.far_port, 0)
    entries[p4.CROSS_CONNECT(vsi, connection.far_port)] = p4.CONNECT(connection.port, int(untag))
    return CompiledMember(entries, tunnel)
