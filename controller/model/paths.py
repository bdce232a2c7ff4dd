"""What a next hop resolves to: a tunnel out of a core port, with its ids in the switch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.config.model import CorePort, IpEnds, NextHop, Transit
from controller.model.faults import Code, Fault
from controller.model.pseudowire import LABEL_BYTES, Options

IPV4_BYTES = 20
GRE_BYTES = IPV4_BYTES + 4
OWN_LABEL_SPACE = 0
FIRST_EPOCH, LAST_EPOCH = 1, 2**15 - 1


class PathTerms(NamedTuple):
    """All of a path that is in a pseudowire's entries. The rest is in the tunnel's own."""

    id: int
    label_space: int
    flood_ports: tuple[int, ...]
    l2tp: IpEnds | None


@dataclass(frozen=True, slots=True)
class Path:
    """An LSP, or a GRE or IP tunnel, out into the core."""

    id: int
    core_port: CorePort
    next_hop: NextHop
    label_space: int = OWN_LABEL_SPACE  # of what arrives on its port
    reach: tuple[int, ...] = ()  # the ports that it can move between with no change to any service

    @property
    def flood_ports(self) -> tuple[int, ...]:
        return self.reach or (self.core_port.port,)

    @property
    def terms(self) -> PathTerms:
        return PathTerms(self.id, self.label_space, self.flood_ports, self.next_hop.l2tp)

    @property
    def mtu(self) -> int:
        """The bytes that fit under the headers that this path pushes."""
        hop = self.next_hop
        outer = GRE_BYTES if hop.gre else IPV4_BYTES if hop.l2tp else 0
        return self.core_port.mtu - LABEL_BYTES * len(hop.labels) - outer

    def largest_frame(self, options: Options) -> int:
        """The longest customer frame that a pseudowire over this path carries."""
        return self.mtu - options.header_bytes


class Neighbor(NamedTuple):
    """A path as the logical port that switched labels lead to."""

    logical_port: int
    path: Path


class Epochs(NamedTuple):
    """The epoch of new floods, and the one that each tunnel's last move ended."""

    current: int
    moved_in: Mapping[int, int]  # by the path's id


class Core(NamedTuple):
    """All that the switch holds for the core, whatever the services are."""

    ports: Mapping[int, CorePort]
    cpu_port: int | None
    label_spaces: Mapping[int, int]  # by port
    local_labels: frozenset[int]  # that end a tunnel here
    paths: Sequence[Path]
    neighbors: Mapping[int, Neighbor]  # by the path's id
    arp_ports: Mapping[CorePort, int]  # the logical port that each one's ARP replies leave by
    transit: Mapping[Transit, tuple[Neighbor, Sequence[int]]]  # each with its label spaces
    epochs: Epochs = Epochs(FIRST_EPOCH, {})


def way_fault(path: Path | Fault, options: Options, mtu: int) -> Fault | None:
    """Why a pseudowire cannot carry a service's full frames this way."""
    if isinstance(path, Fault):
        return path
    if (carried := path.largest_frame(options) - options.framing_bytes) >= mtu:
        return None
    return Code.CORE_MTU(port=path.core_port.port, carried=carried, mtu=mtu)
