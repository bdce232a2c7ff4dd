"""Puts one C file together, from the program's constants and functions and from the runtime."""

from collections.abc import Iterator
from importlib.resources import files

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.kernel.generate.code import Code
from bmv2_env.embedded.kernel.generate.hashes import emit_crc_tables
from bmv2_env.embedded.kernel.generate.parser import parser_depth
from bmv2_env.embedded.kernel.generate.stages import Stages
from bmv2_env.embedded.kernel.generate.storage import Storage
from bmv2_env.embedded.kernel.layout import memory, shapes
from bmv2_env.embedded.kernel.layout.memory import Account, Injection, Layout, Setting, Trouble
from bmv2_env.embedded.kernel.layout.shapes import power_of_two, words_for
from bmv2_env.embedded.program.parser import Advance, Extract
from bmv2_env.embedded.program.v1model import DROP_PORT, V1Model

# A frame is rewritten a little way past its headers; see `extend` in runtime/rewriting.h.
BEYOND_HEADERS = 32
MOST_HEADER_BYTES = 2**12

# The places in a layout that the runtime's own code refers to.
REGIONS = (
    *("ports", "oversize", "generation", "in_flight", "troubles"),
    *("reported", "collected", "samples", "injection", "counts"),
)


def generate(program: V1Model, layout: Layout, with_locals: bool = True) -> str:
    """Without local variables the code is slower, but asks less of the stack and the verifier."""
    trial = Storage(program.headers, None, with_locals)
    Stages(program, layout, trial)
    storage = Storage(program.headers, trial.usage, with_locals)
    stages = Stages(program, layout, storage)

    head = Code()
    for name, value in _constants(program, layout):
        head.line(f"#define {name} {value:#x}ull")
    emit_crc_tables(head)
    fields = Code()
    for name, changed_by_egress in (("common", False), ("copy", True)):
        with fields.block(f"struct {name}_fields", " __attribute__((aligned(8)));"):
            fields.line("u64 never_empty;")
            for member in storage.members(changed_by_egress):
                fields.line(member)
    parts = (
        *(head, _runtime("linux"), fields),
        *map(_runtime, ("frame", "state", "hashes", "reports")),
        stages.code,
        *map(_runtime, ("input", "rewriting", "output", "pipeline")),
    )
    return "".join(map(str, parts))


def window_bytes(program: V1Model) -> int:
    """How much of a frame is copied for the parser."""
    wanted = parser_depth(program.parser) + BEYOND_HEADERS
    return min(wanted + -wanted % 8, memory.LARGEST_WINDOW)


def _runtime(name: str) -> str:
    return files("bmv2_env.embedded.kernel").joinpath("runtime", f"{name}.h").read_text()


def _constants(program: V1Model, layout: Layout) -> Iterator[tuple[str, int]]:
    for kind in (Setting, Trouble, Injection, Account):
        for member in kind:
            yield f"{kind.__name__.upper()}_{member.name}", member.value
    for name in ("PASSED", "MIXER", "MOST_PROBES", "COUNT_SHIFT"):
        yield name, getattr(shapes, name)
    for name in ("PORTS", "GROUPS", "REPLICA_SHIFT", "LINE_WORDS", "MTU_SHIFT", "TO_CPU"):
        yield name, getattr(memory, name)
    for name in REGIONS:
        yield f"AT_{name.upper()}", getattr(layout, name)
    steps = [step for state in program.parser.states for step in state.steps]
    extracted = [step.header.size for step in steps if isinstance(step, Extract)]
    emitted = sum(header.size for header in program.emitted)
    if max(emitted, *extracted, 0) > MOST_HEADER_BYTES:
        raise UnsupportedError(f"room in the kernel for over {MOST_HEADER_BYTES} bytes of headers")
    slots = [table.slots for table in layout.tables.values() if table.slots]
    samples = [
        sum(words_for(getattr(element, "width", 0)) for element in digest.elements)
        for digest in program.digests
    ]
    yield from {
        "AT_GROUP_HEADS": layout.groups.heads,
        "AT_GROUP_POOL": layout.groups.pool,
        "GROUP_POOL_WORDS": layout.groups.pool_words,
        "MEMORY_WORDS": layout.words,
        "CPUS": layout.cpus,
        "SHARDS": layout.shards,
        "SHARD_WORDS": layout.shard_words,
        "STORES_ARE_ORDERED": layout.stores_are_ordered,
        "SAMPLES_REMEMBERED": memory.SAMPLES_REMEMBERED,
        "DIGEST_CLASSES": memory.DIGEST_CLASSES,
        "DROP_PORT": DROP_PORT,
        "KEY_WORDS": max(shape.key_words for shape in (layout.interfaces, *slots)),
        "SAMPLE_WORDS": max([1, *samples]),
        "WINDOW": window_bytes(program),
        "WINDOW_MASK": power_of_two(window_bytes(program)) - 1,
        "PARSER_ADVANCES": any(isinstance(step, Advance) for step in steps),
        "OUTPUT_MASK": power_of_two(emitted + 1) - 1,
        "LARGEST_HEADER": max([0, *(header.size for header in program.emitted)]),
        "BEYOND_HEADERS": BEYOND_HEADERS,
    }.items()
