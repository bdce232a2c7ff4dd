"""The rules that groups and one-shot action sets share."""

from collections.abc import Sequence

from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError, UnsupportedError

# A member is stored once for each unit of its weight. bmv2 has no limit but its memory.
LARGEST_GROUP = 2**16

Weighted = p4r.ActionProfileGroup.Member | p4r.ActionProfileAction


def check_weights(members: Sequence[Weighted], max_size: int) -> None:
    """A `max_size` of 0 is none."""
    if any(member.weight <= 0 for member in members):
        raise InvalidArgumentError("a member's weight must be above 0")
    limit = min(max_size or LARGEST_GROUP, LARGEST_GROUP)
    if sum(member.weight for member in members) > limit:
        raise StatusError(StatusCode.RESOURCE_EXHAUSTED, f"the weights add up to more than {limit}")
    if any(member.watch or any(member.watch_port) for member in members):
        raise UnsupportedError("watch ports")
