"""The engine that translates a program to eBPF, so that Linux forwards its frames."""

from bmv2_env.embedded.kernel.engine import KernelEngine
from bmv2_env.embedded.kernel.requirements import obstacle

__all__ = ["KernelEngine", "obstacle"]
