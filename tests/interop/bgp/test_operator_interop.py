"""Reflection, route target constraint, graceful restart and TCP MD5, against other programs."""

import asyncio

from bgp import Layer2Info, RawAttribute
from tests.support.bgp_values import attributes, block, targets
from tests.support.exabgp import exabgp
from tests.support.gobgp import gobgp_pe, gobgp_reflector
from tests.support.waiting import DEADLINE, eventually

RED, BLUE = targets("65000:10"), targets("65000:11")
HUB = {"address": "127.0.0.1", "clients": ["127.0.0.2", "127.0.0.3"], "constraint": True}


async def test_gobgp_as_reflector_honours_our_memberships(network):
    with gobgp_reflector(**HUB) as gobgp:
        source = await network.running_pe(2, gobgp, block(1), imports=RED | BLUE)
        source.announce(block(2), attributes(route_targets=BLUE))
        source.announce(block(3), attributes(route_targets=targets("65000:12")))
        sink = await network.running_pe(3, gobgp, imports=RED)
        await sink.holds(block(1))
        await eventually(lambda: source.status.routes_sent == 2, "only the routes asked for")
        sink.set_import_targets(BLUE | targets("65000:12"))
        await sink.holds(block(2), block(3))


async def test_gobgp_as_client_gets_what_it_imports(network):
    with gobgp_pe(address="127.0.0.3", reflector="127.0.0.1", constraint=True) as gobgp:
        reflector = await network.speaker(
            network.client(gobgp.address, port=gobgp.port), network.client()
        )
        pe = await network.running_pe(2, reflector, block(1), block(2))
        pe.announce(block(3), attributes(route_targets=BLUE))
        await eventually(lambda: reflector.route_count == 3)
        await reflector.reaches("established")
        gobgp.cli("vrf", "add", "red", "rd", "65000:1", "rt", "both", "65000:10")
        await eventually(lambda: gobgp.routes_from("127.0.0.1") == 2)
        assert (reflector.status.memberships, reflector.status.routes_sent) == (1, 2)
        [default] = gobgp.cli("neighbor", "127.0.0.1", "adj-in", "-a", "rtc")
        assert "default" in default

        gobgp.cli("vrf", "add", "blue", "rd", "65000:2", "rt", "both", "65000:11")
        await eventually(lambda: gobgp.routes_from("127.0.0.1") == 3)
        assert reflector.status.last_error is None


async def test_gobgp_keeps_our_routes_while_we_restart(network):
    with gobgp_reflector(**HUB, graceful_restart=True) as gobgp:
        pe = await network.running_pe(2, gobgp, block(1), block(2), imports=RED)
        witness = await network.running_pe(3, gobgp, block(3), imports=RED)
        await witness.holds(block(1), block(2))
        await pe.stop(graceful=True)

        pe = network.pe(2, gobgp)
        pe.set_import_targets(RED)
        pe.announce(block(1), attributes())
        await pe.start(restarting=True, forwarding_preserved=True)
        await asyncio.wait_for(pe.converged(), DEADLINE)
        assert (list(pe.table), pe.status.end_of_rib) == ([block(3).key], True)
        pe.announce(block(4), attributes())
        await witness.holds(block(1), block(2), block(4))
        pe.finish_restart()
        await witness.holds(block(1), block(4))
        assert witness.lost == [2]


async def test_we_keep_gobgps_routes_while_it_restarts(network):
    with gobgp_reflector(**HUB, graceful_restart=True) as gobgp:
        pe = await network.running_pe(2, gobgp, block(1), block(2), imports=RED)
        witness = await network.running_pe(3, gobgp, imports=RED)
        await witness.holds(block(1), block(2))
        gobgp.crash()
    await eventually(lambda: witness.status.restarting and pe.status.restarting)
    pe.withdraw(block(2).key)
    with gobgp_reflector(**HUB, graceful_restart=True, port=gobgp.port, restarted=True):
        await eventually(lambda: not witness.status.restarting and not witness.status.routes_stale)
        assert (witness.lost, list(witness.table)) == ([2], [block(1).key])


async def test_gobgp_over_ipv6_with_a_password(network):
    with gobgp_pe(address="::1", reflector="::1", password="s3cret", constraint=True) as gobgp:
        peer = network.peer("::1", port=gobgp.port, password="s3cret")
        speaker = await network.speaker(peer, address="::1")
        speaker.announce(block(), attributes())
        gobgp.cli("vrf", "add", "red", "rd", "65000:1", "rt", "both", "65000:10")
        await eventually(lambda: gobgp.routes_from("::1") == 1)
        assert speaker.status.state == "established"


async def test_exabgp_and_gobgp_take_what_we_reflect_with_default_settings(network):
    with gobgp_pe(address="127.0.0.3", reflector="127.0.0.1") as gobgp:
        reflector = await network.speaker(
            network.client(gobgp.address, port=gobgp.port),
            network.client("127.0.0.4"),
            network.client(),
        )
        pe = await network.running_pe(2, reflector, block(1, tlvs=bytes.fromhex("01 0008 80")))
        unknown = (RawAttribute(0xC0, 99, b"x"),)
        pe.announce(block(2), attributes(layer2_info=Layer2Info(5, 0, 0), other_attributes=unknown))
        client = {"address": "127.0.0.4", "router_id": "192.0.2.4", "peer_address": "127.0.0.1"}
        with exabgp(**client, peer_port=reflector.port) as remote:
            await eventually(lambda: len(remote.routes()) == 2)
            for route in remote.routes().values():
                assert route["attributes"]["originator-id"] == "192.0.2.2"
            remote.announce("65000:1", 4, 1, 8, 1000, targets=["65000:10"])
            await pe.holds(block(4))
            await eventually(lambda: gobgp.routes_from("127.0.0.1") == 3)
            assert [peer.tlvs_withheld for peer in reflector.peers()] == [True, True, False]
            assert "(3/10)" in reflector.peers()[1].last_error  # how ExaBGP made itself known
