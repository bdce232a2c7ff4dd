"""Loads the benchmark's own eBPF programs."""

import mmap
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.clang import CompileError, compile_bpf
from bmv2_env.errors import LabError


class Programs:
    """They stay loaded and attached until `stack` closes."""

    def __init__(self, stack: ExitStack, source: Path, constants: Mapping[str, int]) -> None:
        self._stack = stack
        defines = "".join(f"#define {name} {value}\n" for name, value in constants.items())
        with _explained(f"load {source.name}"):
            code = compile_bpf(defines + source.read_text())
            self._object = stack.enter_context(closing(libbpf.Object(code, "bench")))

    def memory(self, array: str, size: int) -> mmap.mmap:
        return mmap.mmap(self._object.map(array), size)

    def attach(self, program: str, interface_index: int, hook: int) -> None:
        with _explained(f"attach {program}"):
            link = libbpf.link(self._object.program(program), interface_index, hook)
        self._stack.callback(os.close, link)


@contextmanager
def _explained(work: str) -> Iterator[None]:
    try:
        yield
    except (CompileError, OSError) as error:
        log = error.log[-1500:] if isinstance(error, libbpf.LoadError) else ""
        raise LabError(f"cannot {work}: {error}\n{log}".strip()) from error
