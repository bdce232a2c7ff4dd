"""What one LDP pseudowire costs does not depend on how many other peers there are."""

from controller.model.keys import Peer
from tests.support.pe import config
from tests.unit.controller.test_signalled import Pe, peer


def lines_to(*numbers):
    """A pseudowire service to each of these peers. None leaves a place empty."""
    line = {"type": "pseudowire"}
    return config(
        services={
            f"s{n}": line | {"peer": f"192.0.2.{to}", "pw_id": n, "circuit": {"port": 3, "vlan": n}}
            for n, to in enumerate(numbers, 1)
            if to
        }
    )


def test_a_plan_and_its_sending_look_at_no_other_peer(monkeypatch):
    pe, hashed = Pe(lines_to(*range(2, 30))), set()
    monkeypatch.setattr(Peer, "__hash__", lambda each: hashed.add(each.address) or hash((*each,)))
    pe.reload(lines_to(*range(2, 30), 7))
    assert hashed == {peer(7).address}


def test_a_peer_stays_until_its_last_service_goes():
    pe = Pe(lines_to(2, 2, 3))
    for numbers in [(None, 2, 3), (None, 4, 3), (3, None, None), ()]:
        pe.reload(lines_to(*numbers))
        assert pe.told.peers == {peer(each) for each in numbers if each}
