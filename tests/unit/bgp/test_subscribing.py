"""One callback, and one listing, for every kind of route."""

from bgp import Member, RouteDistinguisher, VplsId
from bgp.kinds import KINDS, kind_of
from tests.support.bgp_values import ALL_FAMILIES, attributes, block, labelled, span
from tests.support.waiting import eventually

NLRIS = (
    block(),
    Member(RouteDistinguisher.parse("65000:1"), 7, VplsId.parse("65000:7")),
    labelled(),
    span(5),
)


async def test_on_routes_hears_of_every_kind_and_routes_lists_each(network):
    assert {kind_of(nlri) for nlri in NLRIS} == set(KINDS)
    told = {}
    hooks = {"on_routes": told.__setitem__}
    listener = await network.speaker(network.peer(families=ALL_FAMILIES), hooks=hooks)
    sender = await network.running_pe(2, listener, families=ALL_FAMILIES)
    for nlri in NLRIS:
        sender.announce(nlri, attributes())
    await eventually(lambda: len(told) == len(NLRIS))
    for nlri in NLRIS:
        [route] = told[nlri.key]
        assert route[0] == nlri
        assert list(listener.routes(kind_of(nlri).route)) == [(route, True)]
        sender.withdraw(nlri.key)
    await eventually(lambda: not any(told.values()))


async def test_an_on_routes_that_fails_is_logged_and_the_other_callbacks_still_run(network, caplog):
    listener = await network.speaker(hooks={"on_routes": lambda key, paths: 1 / 0})
    await network.running_pe(2, listener, block())
    await listener.holds(block())
    assert block().key in listener.paths
    assert f"on_routes failed for {block().key}" in caplog.text
