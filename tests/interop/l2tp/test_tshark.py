"""tshark reads every kind of message that we send, and checks our digests."""

import struct

import pytest

from l2tp import Digest, Offer
from tests.support.tshark import complaints, decode_frames
from tests.unit.l2tp.network import AT_A, AT_B, ETHERNET, PASSIVE, A, B, Network


def conversation(digest):
    network = Network()
    b, _ = network.join(B, secret="hush", digest=digest)
    network.run(7.1)  # B is now between attempts, so there is no tie
    network.packets.clear()
    a, events = network.join(A, secret="hush", digest=digest, host_name="pe-a")
    a.offer(B, AT_A, ETHERNET)
    b.offer(A, AT_B, PASSIVE)
    network.run(61)
    session = events[AT_A].session
    for offer in Offer(5, 1500, active=False), None:
        a.offer(B, AT_A, offer)
        network.run(0.1)
    a.stop()
    network.run(0.1)
    return session, [frame(*each) for each in network.packets]


def frame(source, target, data):
    header = struct.pack("!BBHIBBH", 0x45, 0, 20 + len(data), 0, 64, 115, 0)
    return bytes(12) + b"\x08\0" + header + source.packed + target.packed + data


@pytest.mark.parametrize("digest", Digest)
def test_values_and_digests(digest):
    session, frames = conversation(digest)
    packets = decode_frames(frames, preferences=["l2tp.shared_secret:hush"])
    for each in packets:  # tshark does not know the AVPs of RFC 4667
        unknown = {"89", "90", "91"} & set(each["l2tp.avp.type"])
        assert complaints(each) == ["Vendor-Specific AVP data"] * len(unknown)
    assert all("l2tp.avp.message_digest" in each for each in packets)
    by_kind = {int(each["l2tp.avp.message_type"][0]): each for each in packets}
    ours, theirs = [str(session.local_id)], [str(session.remote_id)]
    ids = {"local_session_id": ours, "remote_session_id": theirs}
    expected = {
        1: {"host_name": ["pe-a"], "router_id": [str(int(A))], "pw_type": ["4", "5"]},
        2: {"host_name": [str(B)], "receive_window_size": ["16"]},
        3: {"type": ["0", "59"]},
        4: {"type": ["0", "59", "1", "61"]},
        6: {"type": ["0", "59"]},
        10: {
            "local_session_id": ours,
            "pseudowire_type": ["5"],
            "remote_end_id": ["b"],
            "assigned_cookie": [session.local_cookie.hex(":")],
            "circuit_status": ["1"],
            "circuit_type": ["1"],
        },
        11: {"remote_session_id": ours, "assigned_cookie": [session.remote_cookie.hex(":")]},
        12: ids,
        14: ids,
        16: ids | {"circuit_status": ["0"], "circuit_type": ["0"]},
        20: {"type": ["0", "59"]},
    }
    assert by_kind.keys() == expected.keys()
    for kind, fields in expected.items():
        assert {name: by_kind[kind][f"l2tp.avp.{name}"] for name in fields} == fields
    assert {"89", "90", "91"} <= set(by_kind[10]["l2tp.avp.type"])
    assert [by_kind[kind]["l2tp.result_code"] for kind in (4, 14)] == [["6"], ["3"]]


def test_another_secret_fails_every_digest():
    packets = decode_frames(conversation(Digest.MD5)[1], preferences=["l2tp.shared_secret:other"])
    assert {"l2tp.incorrect_digest" in each for each in packets} == {True}
