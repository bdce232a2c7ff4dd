"""Whatever decodes from damaged UPDATEs, given to a real edge: a peer's odd values end there."""

import json
from functools import cache

from finsy.proto import p4r

import bgp
from bgp.kinds import kind_of
from bgp.policy import external_path_fault
from bmv2_env.embedded import BatchError, Device
from controller.config.model import FIRST_LABEL
from controller.link.p4runtime.pipeline import load_pipeline
from controller.management.views import VIEWS
from tests.fuzz.bgp.codec import announced_by, update_in
from tests.fuzz.bgp.messages import CODECS, OUR_AS, VPNS, Messages, announcement
from tests.fuzz.case import FindingError, require
from tests.support.bench import Bench
from tests.support.pe import route, vpls, vpws
from tests.unit.controller.borders import border, heard

_UPDATES = 30
_BYSTANDER_VPN = 0x5A5A5A5A  # too far from the others for a mutation to reach
_BYSTANDERS_ROUTE = heard(route(2, vpn=_BYSTANDER_VPN, rd="64999:1515870810"), 2)


@cache
def _config():
    """The last of the VPNs has no service here, and is only relayed."""
    bridged, paired, discovered, _ = VPNS
    multihomed = vpls(bridged, vpls_id=f"{OUR_AS}:{bridged}", multihoming={"preference": 100})
    by_ldp = vpls(discovered, signalling="ldp", vpls_id=f"{OUR_AS}:{discovered}")
    del by_ldp["site_id"]
    services = {
        "blue": multihomed,
        "pairs": vpws(paired, [{"site_id": 1, "ports": [20, 21, 22, 23]}]),
        "discovered": by_ldp | {"circuits": [{"port": 3}]},
        "bystander": vpls(_BYSTANDER_VPN, rd="192.0.2.1:99", circuits=[{"port": 4}]),
    }
    crossing = [f"{OUR_AS}:{vpn}" for vpn in VPNS]
    return border(crossing=crossing, services=services, labels="100000-100999")


@cache
def _pipeline():
    return load_pipeline()


def fuzz(case):
    bench = Bench(_config(), [_BYSTANDERS_ROUTE])
    bench.connect()
    before = bench.show("pseudowires")
    peers = Messages(case.random), Messages(case.random)
    held = {}
    for _ in range(_UPDATES):
        peer = case.random.choice(peers)
        if update := _next_update(case, peer):
            _apply(case, bench, held, peer, update)
        bench.wait(case.random.choice((0, 0, 0, 3)))
        _check_signalling(bench)
        _check_labels(case, bench.show("pseudowires"))
    for view in VIEWS:
        json.dumps(bench.show(view))
    rows = bench.show("pseudowires")
    case.counts["relayed"] += len(bench.offered)
    rule = "a bystander's pseudowire is unharmed"
    require([row for row in rows if row["service"] == "bystander"] == before, rule, rows)

    bench.lose(*held.values())
    left = [row for row in bench.show("pseudowires") if row not in before]
    require(not left, "nothing is left of a route that has gone", left)
    _check_writes(bench.writes)


def _next_update(case, peer):
    sound = peer.announcement() if case.random.random() < 0.8 else peer.update()
    data = peer.damaged(sound) if case.random.random() < 0.5 else sound
    case.note(f"from AS {peer.asn}, four-octet: {peer.four_octet_as}", data)
    case.count("inputs")
    return update_in(data, peer)


def _apply(case, bench, held, peer, update):
    """As a speaker does: a peer has one route for each key."""
    router = peer.address
    source = bgp.RouteSource(router, peer.asn, router, next_hop_self=not peer.internal)
    announced = announced_by(update)[:5]
    for key in (*update.withdrawn, *(nlri.key for nlri, _ in announced)):
        if old := held.pop((router, key), None):
            bench.lose(old)
    for nlri, attributes in announced:
        # The bench tells a key's paths apart by their next hop.
        is_taken = attributes.next_hop in bench.paths[nlri.key]
        if not is_taken and (peer.internal or not external_path_fault(attributes, peer.asn)):
            held[router, nlri.key] = kind_of(nlri).route(nlri, attributes, source)
            case.count(f"given {type(nlri).__name__}")
            bench.receive(held[router, nlri.key])


def _check_signalling(bench):
    """The speaker would raise ValueError for any of ours that BGP cannot carry."""
    for nlri, attributes in bench.announced.values():
        announcement(CODECS[kind_of(nlri).family], nlri, attributes, four_octet_as=True)
    for routes in bench.offered.values():
        for nlri, _, _ in routes.values():
            CODECS[kind_of(nlri).family].encode(nlri)


def _check_labels(case, rows):
    for row in rows:
        case.count(f"{row['service']} {row['state']}")
        if row["state"] == "up":
            is_usable = min(row["in_label"], row["out_label"]) >= FIRST_LABEL
            require(is_usable, "a pseudowire that is up has unreserved labels", row)


def _check_writes(writes):
    pipeline, switch = _pipeline(), Device()
    push = p4r.SetForwardingPipelineConfigRequest
    switch.set_pipeline(push(action="VERIFY_AND_COMMIT", config=pipeline.config))
    try:
        switch.write(pipeline.schema.encode(writes))
    except BatchError as error:
        raise FindingError("the switch accepts every write", error) from error
