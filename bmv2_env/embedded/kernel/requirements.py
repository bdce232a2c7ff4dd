"""Finds out whether this process can run the kernel engine, before it is given a program."""

import errno
import os
import platform
import struct
from pathlib import Path

from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.clang import OLDEST, find_clang
from bmv2_env.embedded.kernel.segmenter import TUN

OLDEST_LINUX = "6.6"

# By their bits in linux/capability.h. CAP_SYS_ADMIN stands in for the last two.
CAPABILITIES = {"CAP_NET_ADMIN": 12, "CAP_NET_RAW": 13, "CAP_PERFMON": 38, "CAP_BPF": 39}
SYS_ADMIN = 21
EVERY_USER = ["0", "0", str(2**32 - 1)]

_INSTRUCTION = struct.Struct("B7x")
RETURN_ZERO = _INSTRUCTION.pack(0xB7) + _INSTRUCTION.pack(0x95)


def obstacle() -> str | None:
    """What is missing, in words for the operator; None if nothing is."""
    return missing_privilege() or missing_software() or missing_kernel_feature()


def missing_privilege() -> str | None:
    status = Path("/proc/self/status").read_text().splitlines()
    held = int(next(line for line in status if line.startswith("CapEff:")).split()[1], 16)
    if held >> SYS_ADMIN & 1:
        held |= 1 << CAPABILITIES["CAP_PERFMON"] | 1 << CAPABILITIES["CAP_BPF"]
    if lacking := [name for name, bit in CAPABILITIES.items() if not held >> bit & 1]:
        return f"the kernel engine needs root, or else {', '.join(lacking)}"
    users = Path("/proc/self/uid_map")
    if users.exists() and users.read_text().split() != EVERY_USER:
        return "the kernel engine needs the host's own root: a user namespace cannot load eBPF"
    return None


def missing_software() -> str | None:
    if find_clang() is None:
        return f"the kernel engine needs clang {OLDEST} or later on PATH (`apt install clang`)"
    try:
        libbpf.library()
    except (AttributeError, OSError):
        return f"the kernel engine needs {libbpf.LIBRARY} (`apt install libbpf1`)"
    return None


def missing_kernel_feature() -> str | None:
    try:
        program = libbpf.load_instructions(libbpf.SCHED_CLS, RETURN_ZERO)
    except OSError as error:
        return (
            f"the kernel engine cannot load eBPF here ({error.strerror}): the kernel lacks "
            "CONFIG_BPF_SYSCALL, or a seccomp filter or security module forbids it"
        )
    try:
        os.close(libbpf.link(program, 0, libbpf.TCX_INGRESS))
    except OSError as error:
        if error.errno != errno.ENODEV:  # no interface has the index 0
            return (
                f"the kernel engine needs tcx links, from Linux {OLDEST_LINUX} with "
                f"CONFIG_NET_XGRESS; this is {platform.release()} ({error.strerror})"
            )
    finally:
        os.close(program)
    try:
        os.close(os.open(TUN, os.O_RDWR))
    except OSError as error:
        return f"the kernel engine needs {TUN} ({error.strerror})"
    return None
