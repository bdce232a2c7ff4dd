"""The little of libbpf that the engine needs. A refusal is raised as `OSError`."""

import ctypes
import os
from collections.abc import Callable
from ctypes import c_bool, c_char_p, c_int, c_size_t, c_uint32, c_void_p
from functools import cache
from typing import Any

LIBRARY = "libbpf.so.1"

# From linux/bpf.h.
SCHED_CLS = 3
TCX_INGRESS, TCX_EGRESS = 46, 47
TCX_DROP = 2

MOST_ON_A_HOOK = 64
LOG_BYTES = 2**16
_ENOUGH = -0x7FFF  # stops a ring's consumer, and is no errno

_OnRecord = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p, c_size_t)

_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "bpf_link_create": (c_int, c_int, c_int, c_int, c_void_p),
    "bpf_link_update": (c_int, c_int, c_int, c_void_p),
    "bpf_obj_get_info_by_fd": (c_int, c_int, c_void_p, c_void_p),
    "bpf_object__close": (None, c_void_p),
    "bpf_object__find_map_fd_by_name": (c_int, c_void_p, c_char_p),
    "bpf_object__find_program_by_name": (c_void_p, c_void_p, c_char_p),
    "bpf_object__load": (c_int, c_void_p),
    "bpf_object__open_mem": (c_void_p, c_char_p, c_size_t, c_void_p),
    "bpf_prog_load": (c_int, c_int, c_char_p, c_char_p, c_char_p, c_size_t, c_void_p),
    "bpf_prog_query": (c_int, c_int, c_int, c_uint32, c_void_p, c_void_p, c_void_p),
    "bpf_prog_test_run_opts": (c_int, c_int, c_void_p),
    "bpf_program__fd": (c_int, c_void_p),
    "libbpf_num_possible_cpus": (c_int,),
    "libbpf_set_print": (c_void_p, c_void_p),
    "ring_buffer__consume": (c_int, c_void_p),
    "ring_buffer__free": (None, c_void_p),
    "ring_buffer__new": (c_void_p, c_int, _OnRecord, c_void_p, c_void_p),
}


class _OpenOptions(ctypes.Structure):
    _fields_ = (
        ("size", c_size_t),
        ("name", c_char_p),
        ("relaxed_maps", c_bool),
        ("pin_root_path", c_char_p),
        ("unused", c_uint32),
        ("kconfig", c_char_p),
        ("btf_custom_path", c_char_p),
        ("log", c_void_p),
        ("log_size", c_size_t),
    )


class _RunOptions(ctypes.Structure):
    _fields_ = (
        ("size", c_size_t),
        ("data_in", c_char_p),
        ("data_out", c_void_p),
        ("data_in_size", c_uint32),
        ("data_out_size", c_uint32),
        ("context_in", c_void_p),
        ("context_out", c_void_p),
        ("context_in_size", c_uint32),
        ("context_out_size", c_uint32),
        ("result", c_uint32),
        ("repeat", c_int),
        ("duration", c_uint32),
        ("flags", c_uint32),
    )


class LoadError(OSError):
    """`log` has the end of what the kernel's verifier said, if it was the one to refuse."""

    log = ""


@cache
def library() -> ctypes.CDLL:
    loaded = ctypes.CDLL(LIBRARY, use_errno=True)
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    loaded.libbpf_set_print(None)
    return loaded


def possible_cpus() -> int:
    return _checked(library().libbpf_num_possible_cpus())


def load_instructions(kind: int, instructions: bytes) -> int:
    """Returns the program's descriptor."""
    count = len(instructions) // 8
    return _checked(library().bpf_prog_load(kind, None, b"", instructions, count, None))


def link(program: int, interface_index: int, hook: int) -> int:
    """The program stays attached for as long as the returned descriptor is open."""
    return _checked(library().bpf_link_create(program, interface_index, hook, None))


def relink(link: int, program: int) -> None:
    """Each frame meets the old program or the new."""
    _checked(library().bpf_link_update(link, program, None))


def program_id(program: int) -> int:
    type_and_id = (c_uint32 * 2)()
    size = c_uint32(ctypes.sizeof(type_and_id))
    _checked(library().bpf_obj_get_info_by_fd(program, type_and_id, ctypes.byref(size)))
    return int(type_and_id[1])


def attached(interface_index: int, hook: int) -> list[int]:
    """The ids of the hook's programs, in the order in which they run."""
    ids, count = (c_uint32 * MOST_ON_A_HOOK)(), c_uint32(MOST_ON_A_HOOK)
    _checked(library().bpf_prog_query(interface_index, hook, 0, None, ids, ctypes.byref(count)))
    return list(ids[: count.value])


def run(program: int, frame: bytes | None = None) -> int:
    """Runs a program once, on this thread, and returns its result. It sends nothing."""
    size = len(frame or b"")
    options = _RunOptions(ctypes.sizeof(_RunOptions), frame, None, size)
    _checked(library().bpf_prog_test_run_opts(program, ctypes.byref(options)))
    return int(options.result)


class Object:
    """A compiled file's programs and maps, in the kernel until `close`."""

    def __init__(self, code: bytes, name: str = "p4vpls") -> None:
        log = ctypes.create_string_buffer(LOG_BYTES)
        options = _OpenOptions(
            ctypes.sizeof(_OpenOptions), name.encode(), log=ctypes.addressof(log), log_size=len(log)
        )
        self._handle = _present(
            library().bpf_object__open_mem(code, len(code), ctypes.byref(options))
        )
        if code_number := -library().bpf_object__load(self._handle):
            self.close()
            error = LoadError(code_number, os.strerror(code_number))
            error.log = log.value.decode(errors="replace")
            raise error

    def program(self, name: str) -> int:
        found = _present(library().bpf_object__find_program_by_name(self._handle, name.encode()))
        return _checked(library().bpf_program__fd(found))

    def map(self, name: str) -> int:
        return _checked(library().bpf_object__find_map_fd_by_name(self._handle, name.encode()))

    def close(self) -> None:
        library().bpf_object__close(self._handle)
        self._handle = 0


class Ring:
    """Reads a ring buffer. Its descriptor is readable while a record waits."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._records: list[bytes] = []
        self._most: int | None = None
        self._callback: Callable[..., int] = _OnRecord(self._take)
        self._handle = _present(library().ring_buffer__new(descriptor, self._callback, None, None))

    def take(self, most: int | None = None) -> list[bytes]:
        self._most = most
        library().ring_buffer__consume(self._handle)
        records, self._records = self._records, []
        return records

    def close(self) -> None:
        library().ring_buffer__free(self._handle)
        self._handle = 0

    def _take(self, _context: int, address: int, size: int) -> int:
        self._records.append(ctypes.string_at(address, size))
        return _ENOUGH if len(self._records) == self._most else 0


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result


def _present(pointer: int | None) -> int:
    if not pointer:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return pointer
