"""The router that frames are timed on: its entries, and the frames that cross it."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.frame_stream import Crossing
from controller.compiler.program import Capacity, Write
from controller.config import load_config, load_routes
from controller.edge.offline import compile_offline

FILES = Path(__file__).parent / "frame_router"

# As in those files. The other circuit is there to show up a flood.
PORTS = CORE_PORT, CIRCUIT_PORT, OTHER_CIRCUIT_PORT = 1, 2, 3
OUR_MAC, NEIGHBOR_MAC = bytes.fromhex("020000010001"), bytes.fromhex("020000090001")
OUR_TUNNEL, THEIR_TUNNEL = 1001, 1002
OUR_LABEL, THEIR_LABEL = 200001, 300000

FIRST_LOCAL_MAC, FIRST_REMOTE_MAC = 0x02AA_0000_0000, 0x02BB_0000_0000
MPLS, EXPERIMENTAL = b"\x88\x47", b"\x88\xb5"
CONTROL_WORD = bytes(4)
TTL = 255
PAYLOAD_BYTES = 46  # the least that Ethernet carries
WRITES_PER_BATCH = 1000

# bmv2 aborts if a frame hits an entry that its ageing sweep has yet to reach, in a later
# millisecond than the sweep began. So only the stations that it sweeps first send frames.
SENDERS = 16


def writes(capacity: Capacity, macs: int) -> Iterator[list[Write]]:
    """What the controller writes for the service, and then as it learns half of `macs` a side."""
    config, routes = load_config(FILES / "pe.yaml"), load_routes(FILES / "routes.yaml")
    edge, batches = compile_offline(config, routes, capacity)
    yield from batches
    (bridge,) = (each.members for each in edge.services.values())
    assert bridge.vsi_id is not None
    circuit, _, pseudowire = sorted(bridge.logical_ports.values())
    for station in range(macs // 2):
        for first, logical_port in ((FIRST_LOCAL_MAC, circuit), (FIRST_REMOTE_MAC, pseudowire)):
            edge.fdb.learn((bridge.vsi_id, 0, first + station, logical_port), now=0)
    while batch := edge.reconciler.next_batch(WRITES_PER_BATCH):
        yield batch
        for write in batch:
            edge.reconciler.accepted(write)


def to_pseudowire(frames: int, macs: int) -> list[Crossing]:
    header = _encapsulation(NEIGHBOR_MAC + OUR_MAC, THEIR_TUNNEL, THEIR_LABEL)
    customer = _customer_frames(FIRST_REMOTE_MAC, FIRST_LOCAL_MAC, frames, macs)
    return [Crossing(frame, header + frame) for frame in customer]


def to_circuit(frames: int, macs: int) -> list[Crossing]:
    header = _encapsulation(OUR_MAC + NEIGHBOR_MAC, OUR_TUNNEL, OUR_LABEL)
    customer = _customer_frames(FIRST_LOCAL_MAC, FIRST_REMOTE_MAC, frames, macs)
    return [Crossing(header + frame, frame) for frame in customer]


def _customer_frames(
    first_destination: int, first_source: int, frames: int, macs: int
) -> Iterator[bytes]:
    """Numbered frames, to each station in turn."""
    for number in range(frames):
        station = number % (macs // 2)
        destination, source = first_destination + station, first_source + station % SENDERS
        addresses = destination.to_bytes(6) + source.to_bytes(6)
        yield addresses + EXPERIMENTAL + number.to_bytes(PAYLOAD_BYTES)


def _encapsulation(addresses: bytes, tunnel: int, pseudowire: int) -> bytes:
    labels = (tunnel << 12 | TTL).to_bytes(4) + (pseudowire << 12 | 1 << 8 | TTL).to_bytes(4)
    return addresses + MPLS + labels + CONTROL_WORD
