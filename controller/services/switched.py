"""The forwarder of a switching PE: segments are joined in pairs, label to label (RFC 6073)."""

from collections.abc import Iterable, Iterator
from itertools import islice

from controller.compiler.member import CompiledService, assemble
from controller.compiler.splice import Segment, compile_splice
from controller.config.service_model import CommonConfig
from controller.model.faults import Code
from controller.model.keys import PseudowireKey
from controller.model.members import Members
from controller.model.pseudowire import MacWithdrawal, Pseudowire
from controller.services.forwarder import Forwarder


class SwitchingForwarder(Forwarder[CommonConfig]):
    """Switched pseudowires. Each works or fails whole, under the key of its first segment."""

    needs_vsi_id = False

    @property
    def ample_mtu(self) -> int:
        return 2**16  # the peers choose the MTU

    def connect(self, members: Members, now: float) -> CompiledService:
        # One that is only shown can have the key of a segment, and comes after it.
        by_key, compiled = {each.key: each for each in reversed(members.pseudowires)}, {}
        pairs = [(by_key[one], by_key[other]) for one, other in switched_pairs(members)]
        members.refusals.keep_only(first.key for first, _ in pairs)
        for first, second in pairs:
            if not (first.fault or second.fault) and (
                refusal := members.refusals.exclusion(first.key)
            ):
                first = by_key[first.key] = first.failed(refusal)
            for one, other in ((first, second), (second, first)):
                if other.fault and not one.fault:
                    by_key[one.key] = one.failed(Code.OTHER_SEGMENT_DOWN(other.fault))
            if first.forwards and second.forwards:
                label = first.labels[0]  # stands for the logical port that a splice has no need of
                compiled[label] = compile_splice(self._segment(first), self._segment(second))
                members.logical_ports |= {first.key: label, second.key: label}
        members.pseudowires = [by_key.pop(each.key, each) for each in members.pseudowires]
        members.faults |= {each.key: each.fault for each in members.pseudowires if each.fault}
        return assemble(compiled)

    def macs_withdrawn(
        self, members: Members, key: PseudowireKey, withdrawal: MacWithdrawal
    ) -> Iterable[PseudowireKey]:
        return [members.partners[key]] if key in members.partners else []

    def _segment(self, pseudowire: Pseudowire) -> Segment:
        path = self.context.path_of(pseudowire)
        return pseudowire, self.context.shared.transport.paths.core.neighbors[path.id]


def switched_pairs(members: Members) -> Iterator[tuple[PseudowireKey, PseudowireKey]]:
    """Each switched pseudowire's two segments, once."""
    return islice(members.partners.items(), 0, None, 2)
