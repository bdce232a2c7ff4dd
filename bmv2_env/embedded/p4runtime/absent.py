"""A table of the P4Info that the JSON lacks. p4c writes one before it drops dead code."""

from collections.abc import Iterator

from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import StatusError, TargetError
from bmv2_env.embedded.p4runtime.wire import INSERT, check_update_type


class AbsentTable:
    """As in bmv2, the push holds and whatever reaches for the table fails, even a wildcard."""

    def __init__(self, name: str) -> None:
        self._cause = f"the device config lacks the table {name}"

    def write(self, kind: int, message: p4r.TableEntry) -> None:
        check_update_type(kind)
        if kind == INSERT or message.is_default_action:
            raise TargetError(self._cause)
        raise StatusError(StatusCode.NOT_FOUND, self._cause)

    def read(self, wanted: p4r.TableEntry) -> Iterator[p4r.Entity]:
        raise TargetError(self._cause)

    def write_counter(self, kind: int, message: p4r.DirectCounterEntry) -> None:
        raise TargetError(self._cause)

    def read_counters(self, wanted: p4r.TableEntry) -> Iterator[p4r.Entity]:
        raise TargetError(self._cause)

    def idle_entries(self, now: float) -> Iterator[p4r.TableEntry]:
        return iter(())
