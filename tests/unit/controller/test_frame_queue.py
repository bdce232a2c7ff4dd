"""A flood from the host takes neither the room nor the turn of its control protocols."""

import pytest

from controller.host.control_protocols import ControlProtocol, protocol_of
from controller.link.frame_queue import BACKLOG, FrameQueue
from ptf_tests.control_frames import CONTROL_FRAMES, OTHER_FRAMES

HELLO = CONTROL_FRAMES[ControlProtocol.LDP_DISCOVERY][0]


@pytest.mark.parametrize("protocol", ControlProtocol)
def test_a_control_protocol_is_known_by_its_headers(protocol):
    assert {protocol_of(frame) for frame in CONTROL_FRAMES[protocol]} == {protocol}


def test_other_frames_belong_to_none():
    cut_short = [HELLO[:length] for length in range(38)]
    assert {protocol_of(frame) for frame in (*OTHER_FRAMES, *cut_short)} == {None}


@pytest.mark.parametrize(
    "flood",
    [(1, OTHER_FRAMES[0]), (1, CONTROL_FRAMES[ControlProtocol.BROADCAST_ARP][0]), (2, HELLO)],
    ids=["other frames", "another protocol", "another port"],
)
async def test_a_hello_waits_for_one_frame_of_a_flood(flood):
    queue = FrameQueue()
    for _ in range(2 * BACKLOG):
        queue.put(*flood)
    queue.put(1, HELLO)
    assert [await queue.get() for _ in range(3)] == [flood, (1, HELLO), flood]


async def test_a_queue_keeps_its_order_and_drops_what_has_no_room():
    queue, frames = FrameQueue(), [HELLO + n.to_bytes(2) for n in range(BACKLOG + 2)]
    for frame in frames[:-1]:
        queue.put(1, frame)
    assert [await queue.get() for _ in range(BACKLOG)] == [(1, each) for each in frames[:BACKLOG]]
    queue.put(1, frames[-1])
    assert await queue.get() == (1, frames[-1])
