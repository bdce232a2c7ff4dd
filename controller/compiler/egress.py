"""The entries that lead out of a logical port, whatever its kind."""

from controller.compiler import pipeline as p4
from controller.compiler.program import Action, Program

NO_HORIZON = 0
MESH_HORIZON = 0x01
GROUP_ADDRESSED = 0x80  # egress puts multicast and broadcast frames in this one


def compile_egress(
    vsi: int, logical_port: int, port: int, horizon: int, max_bytes: int, encapsulation: Action
) -> Program:
    return {
        p4.OUTPUT_PORT(logical_port): p4.TO_PORT(port),
        p4.MEMBERSHIP(vsi, logical_port): p4.PERMIT(horizon, max_bytes),
        p4.ENCAPSULATION(vsi, logical_port): encapsulation,
    }
