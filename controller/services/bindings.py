"""Which circuit of a pool leads to which remote pool (RFC 6074 section 3.3.1)."""

from collections.abc import Collection, Mapping

from controller.config.service_model import AttachmentCircuit, CircuitPool


def bind(
    pool: CircuitPool, remote_pools: Collection[int], before: Mapping[int, AttachmentCircuit]
) -> dict[int, AttachmentCircuit]:
    """A remote pool keeps its circuit, even while it is away, until another has no other choice.

    The customer has set its own end up for what each circuit leads to.
    """
    fixed = set(pool.bindings.values())
    loose = [each for each in pool.circuits if each not in fixed]
    allowed = set(loose)
    bound = {n: each for n, each in before.items() if each in allowed and n not in pool.bindings}
    taken = set(bound.values())
    free = (each for each in loose if each not in taken)
    away = iter(sorted(n for n in bound if n not in remote_pools))
    for remote in sorted(remote_pools):
        if remote in bound or remote in pool.bindings:
            continue
        if circuit := next(free, None):
            bound[remote] = circuit
        elif (absent := next(away, None)) is not None:
            bound[remote] = bound.pop(absent)
    return {**bound, **pool.bindings}
