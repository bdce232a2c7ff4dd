"""The kernel engine does to frames on real interfaces what the Python engine does in memory."""

import os
import random
from contextlib import closing

import pytest

from bmv2_env.embedded import MulticastLimits, Server
from bmv2_env.embedded.kernel import KernelEngine
from bmv2_env.embedded.ports import PACKET_IGNORE_OUTGOING, SOL_PACKET
from bmv2_env.launch import CPU_PORT
from tests.interop.equivalence.replay import first_difference
from tests.interop.equivalence.scenarios import play
from tests.interop.equivalence.session import PORTS, Session
from tests.lab.embedded.wire import Wire, packet_socket
from tests.lab.kernel.truthful import only_truthful_frames
from tests.support.embedded import EmbeddedSwitch
from tests.support.waiting import DEADLINE

TAGS = (b"\x81\x00", b"\x88\xa8")
SEEDS = range(int(os.environ.get("P4VPLS_TEST_SEEDS", 1)))


class Distortions:
    """Gives frames the sizes and tags at which Linux treats a socket buffer differently."""

    def __init__(self, seed):
        self._chance = random.Random(seed)

    def __call__(self, frame):
        chance = self._chance
        match chance.randrange(12):
            case 0:
                return frame[: chance.randrange(14, 72)]
            case 1:
                return frame + chance.randbytes(chance.choice([1, 7, 100, 1400, 4100, 8900]))
            case 2:
                depth = chance.choice([1, 1, 2, 3, 8])
                tags = b"".join(chance.choice(TAGS) + chance.randbytes(2) for _ in range(depth))
                return frame[:12] + tags + frame[12:]
        return frame


def fits_a_wire(frame):
    return (20 if frame[12:14] in TAGS else 14) <= len(frame) <= 9400


@pytest.fixture(scope="module")
def wires():
    wires = {port: Wire(port) for port in PORTS}
    with only_truthful_frames(*(wire.interface for wire in wires.values())):
        yield wires


@pytest.fixture
def engine(wires):
    cores = os.sched_getaffinity(0)
    with closing(KernelEngine(MulticastLimits(), CPU_PORT)) as engine:
        for port, wire in wires.items():
            engine.attach(port, wire.interface)
        # On one core, a frame that has been seen arriving is one that Linux is done with.
        os.sched_setaffinity(0, {min(cores)})
        yield engine
    os.sched_setaffinity(0, cores)


def sendable(outputs):
    return [(port, frame) for port, frame in outputs if len(frame) >= 14]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "scenario", ["vpls frames", "sorter frames", "shunter frames", "courier frames", "packet io"]
)
def test_random_frames_and_entries(wires, engine, scenario, seed):
    distort = Distortions(seed)
    with EmbeddedSwitch() as switch:
        sent = []
        switch.device.on_frame = lambda *output: sent.append(output)

        def collect():
            outputs, sent[:] = sendable(sent), []
            return outputs

        def in_memory(port, frame):
            return sendable(switch.inject(port, distort(frame)))

        with Session(switch.address, in_memory, collect=collect) as session:
            expected = play(scenario, session, f"on wires {seed}")

    distort = Distortions(seed)
    arrivals = {port: packet_socket(wire.interface) for port, wire in wires.items()}
    carried = 0

    def drain():
        return [
            (p, f) for p, wire in wires.items() for f in iter(lambda w=wire: w.receive(0), None)
        ]

    def on_wires(port, frame):
        nonlocal carried
        frame = distort(frame)
        if port not in wires or not fits_a_wire(frame):
            return sendable(engine.device.process(port, frame))
        carried += 1
        wires[port].send(frame)
        arrivals[port].settimeout(DEADLINE)
        arrivals[port].recv(1)
        engine.device.collect()
        return drain()

    for arrival in arrivals.values():
        arrival.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
    with (
        Server(engine.device) as server,
        Session(server.address, on_wires, collect=drain) as session,
    ):
        difference = first_difference(session, expected)
    for arrival in arrivals.values():
        arrival.close()
    assert not difference, difference
    assert carried >= 10
