"""Hashes and checksums. runtime/hashes.h has the algorithms."""

from itertools import groupby

from bmv2_env.embedded.kernel.generate.code import Code, cut
from bmv2_env.embedded.kernel.generate.expressions import Expressions
from bmv2_env.embedded.program.externs import Algorithm, Hash

# Both in reflected form: CRC-16/ARC, and the CRC-32 of Ethernet.
POLYNOMIALS = {Algorithm.CRC16: 0xA001, Algorithm.CRC32: 0xEDB88320}


def emit_crc_tables(code: Code) -> None:
    for algorithm, polynomial in POLYNOMIALS.items():
        remainders = list(range(256))
        for _ in range(8):
            remainders = [each >> 1 ^ polynomial * (each & 1) for each in remainders]
        table = ", ".join(map(hex, remainders))
        code.line(f"static const unsigned {algorithm.name}_TABLE[256] = {{{table}}};")


def emit_hash(expressions: Expressions, spec: Hash) -> str:
    """Returns a variable that holds the result."""
    code, algorithm = expressions.code, spec.algorithm.name
    hasher = code.name("hasher")
    code.line(f"struct hasher {hasher} = start_hash({algorithm});")
    for present, run in groupby(spec.inputs, key=lambda each: each.present):
        with code.block(f"if {expressions.condition(present)}" if present else ""):
            for each in run:
                words = code.bind_all(expressions.fitted(each.bits, each.width))
                for left in range(each.width, 0, -8):
                    width = min(left, 8)
                    (bits,) = cut(words, left - width, width)
                    code.line(f"hash_bits(&{hasher}, {algorithm}, {bits}, {width});")
    return code.bind(f"end_hash(&{hasher}, {algorithm})")
