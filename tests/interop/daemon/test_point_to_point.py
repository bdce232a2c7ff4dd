"""The point-to-point example, with ExaBGP as the remote PE and frames flowing."""

import signal
from pathlib import Path

import pytest
import yaml

from controller.config import load_config
from tests.support.controller import controller, p4vpls
from tests.support.exabgp import exabgp
from tests.support.frames import ethernet, labelled
from tests.support.pe import NEXT_HOP_MAC, core_mac
from tests.support.waiting import wait_until

EXAMPLE = Path(__file__).parents[3] / "examples/point-to-point.yaml"
A, B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"
FRAME_RELAY, TAGGED, RAW = 1, 4, 5
LOCAL_ENDS = 2  # of the connection between the example's own two sites


@pytest.fixture
def pe(tmp_path, embedded, bgp_port):
    keys = yaml.load(EXAMPLE.read_text(), yaml.BaseLoader)  # as text: 65000:30 is not base 60
    keys["switch"]["address"] = embedded.address
    keys["bgp"]["listen"] = f"127.0.0.1:{bgp_port}"
    with controller(tmp_path, keys) as running:
        yield running


@pytest.fixture
def remote(pe, bgp_port):
    with exabgp(
        address="127.0.0.2", router_id="192.0.2.2", peer_address="127.0.0.1", peer_port=bgp_port
    ) as remote:
        wait_until(lambda: len(remote.routes()) == 3, "a block for each site")
        yield remote


def announce(remote, vpn, site_id, base, encapsulation):
    info = (encapsulation, 2, 1500, 0)
    remote.announce(f"192.0.2.2:{vpn}", site_id, 1, 8, base, targets=[f"65000:{vpn}"], l2info=info)


def from_core(frame, block, site_id):
    """With the label that ExaBGP was told."""
    label = block["base"] + site_id - block["offset"]
    return labelled(frame, [16001, label], core_mac(), NEXT_HOP_MAC)


def to_core(frame, label):
    return [(1, labelled(frame, [16002, label], NEXT_HOP_MAC, core_mac()))]


def tagged(vlan):
    return ethernet(A, B, tags=[vlan])


def test_the_example_loads_as_it_stands():
    assert len(load_config(EXAMPLE).services) == 2


def test_frames_cross_both_ways_and_frame_relay_is_named(pe, embedded, remote):
    announce(remote, 30, 3, 5000, TAGGED)
    announce(remote, 30, 4, 6000, FRAME_RELAY)
    announce(remote, 40, 2, 7000, RAW)
    wait_until(lambda: pe.settled(routes=3, pseudowires_up=LOCAL_ENDS + 3))
    ours = remote.routes()
    first, second = ours["192.0.2.1:30", 1, 1], ours["192.0.2.1:30", 2, 1]
    line = ours["192.0.2.1:40", 1, 2]
    assert set(first["communities"]) == {"target:65000:30", "l2info:4:2:1500:0"}
    assert set(line["communities"]) == {"target:65000:40", "l2info:5:2:1500:0"}

    # Tagged mode carries the sender's VLAN, and the receiver puts its own in its place.
    assert embedded.inject(2, tagged(103)) == to_core(tagged(103), 5000)
    assert embedded.inject(3, tagged(103)) == to_core(tagged(103), 5001)
    assert embedded.inject(1, from_core(tagged(77), first, 3)) == [(2, tagged(103))]
    assert embedded.inject(1, from_core(tagged(77), second, 3)) == [(3, tagged(103))]
    assert embedded.inject(2, tagged(102)) == [(3, tagged(101))]
    assert embedded.inject(4, tagged(77)) == to_core(tagged(77), 7000)
    assert embedded.inject(1, from_core(tagged(77), line, 2)) == [(4, tagged(77))]

    assert embedded.inject(2, tagged(104)) == []
    assert embedded.inject(1, from_core(tagged(77), first, 4)) == []
    routes, wires = (p4vpls("show", w, "-c", pe.path).stdout for w in ("routes", "pseudowires"))
    assert ["6000" in row.split() for row in routes.splitlines() if "frame-relay" in row] == [True]
    assert wires.count("local 4 (ethernet-vlan), remote 1 (frame-relay)") == 2

    remote.withdraw("192.0.2.2:30", 3, 1, 8, 5000)
    wait_until(lambda: pe.settled(routes=2, pseudowires_up=LOCAL_ENDS + 1), "the teardown")
    assert embedded.inject(2, tagged(103)) == []
    assert embedded.inject(1, from_core(tagged(77), first, 3)) == []


def test_a_site_grows_by_a_further_block_on_reload(pe, embedded, remote):
    announce(remote, 30, 3, 5000, TAGGED)
    announce(remote, 30, 6, 6000, TAGGED)
    wait_until(lambda: pe.settled(routes=2, pseudowires_up=LOCAL_ENDS + 2))
    before, heard = remote.routes(), len(remote.messages())
    assert embedded.inject(2, tagged(106)) == []

    pe.settings["services"]["branches"]["sites"][0]["vlans"] = "101-108"
    pe.write()
    pe.process.send_signal(signal.SIGHUP)
    key = "192.0.2.1:30", 1, 5
    further = wait_until(lambda: remote.routes().get(key), "a further block")
    wait_until(lambda: pe.settled(pseudowires_up=LOCAL_ENDS + 3))

    assert further["size"] == 4
    assert remote.routes() == before | {key: further}
    assert not any("withdraw" in each.get("update", {}) for each in remote.messages()[heard:])
    assert embedded.inject(2, tagged(106)) == to_core(tagged(106), 6000)
    assert embedded.inject(1, from_core(tagged(77), further, 6)) == [(2, tagged(106))]
    assert embedded.inject(2, tagged(103)) == to_core(tagged(103), 5000)
