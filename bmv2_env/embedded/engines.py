"""The engines, by name."""

from bmv2_env.embedded.engine import Engine
from bmv2_env.embedded.python_engine import PythonEngine
from bmv2_env.embedded.state.multicast import MulticastLimits


def make_engine(name: str, limits: MulticastLimits, cpu_port: int | None) -> Engine:
    """Raises `StartError` if that engine cannot run here. It never gives another instead."""
    if name == "kernel":
        from bmv2_env.embedded.kernel import KernelEngine

        return KernelEngine(limits, cpu_port)
    return PythonEngine(limits, cpu_port)
