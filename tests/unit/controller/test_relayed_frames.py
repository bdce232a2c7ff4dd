"""Seeded properties of a PE with u-PEs and a border, judged by frames in the real pipeline."""

import random

import pytest

from bmv2_env.embedded import Device
from tests.support import frames
from tests.support.embedded import push
from tests.support.pe import NEXT_HOP_MAC, core_mac
from tests.unit.controller.borders import FLOODS, OTHER_PORT, block, offers, running, with_u_pes
from tests.unit.controller.test_compiler import HOST, PIPELINE

PORTS = {2: 1, 3: OTHER_PORT, 11: 11, 12: 12}  # by router
U_PES = (11, 12)


def flood(device, port, label):
    """The port and the innermost label of each copy."""
    frame = frames.labelled(frames.ethernet(HOST), [label], core_mac(), NEXT_HOP_MAC, True)
    copies = []
    for out, copy in device.process(port, frame):
        stack = (int.from_bytes(copy[at : at + 4]) for at in range(14, len(copy), 4))
        copies.append((out, next(entry >> 12 for entry in stack if entry & 0x100)))
    return sorted(copies)


@pytest.mark.parametrize("seed", range(8))
def test_each_label_leads_to_its_own_sites_and_only_from_where_it_was_offered(seed):
    rng = random.Random(seed)
    sites = {
        (vpn, router): block(
            router,
            site_id,
            vpn=vpn,
            base=vpn * 1000 + router * 10,
            info=FLOODS if rng.random() < 0.8 else (19, 2, 1500),
        )
        for vpn in (10, 20, 30)
        for router, site_id in zip(PORTS, rng.sample(range(1, 9), 4), strict=True)
        if (vpn, router) != (30, 3)
    }
    bench = running(with_u_pes(), *rng.sample(list(sites.values()), len(sites)))
    bench.lose(sites.pop(rng.choice(list(sites))))
    device = Device()
    push(device, PIPELINE.config)
    for write in bench.writes:
        device.write(PIPELINE.schema.encode([write]))

    def floods(vpn, router):
        found = sites.get((vpn, router))
        return vpn == 10 and found and found.attributes.layer2_info[:3] == FLOODS

    for (vpn, owner), found in sites.items():
        offered = offers(bench, found)
        assert offered.keys() == PORTS.keys() - {owner} - ({3} if vpn == 30 else set())
        for sender in (each for each in offered if (vpn, each) in sites):
            site_id = sites[vpn, sender].block.site_id
            fans = owner in U_PES and sender not in U_PES
            fans = fans and all(floods(vpn, each) for each in (sender, *U_PES))
            label = offered[sender].block.label_for(site_id)
            assert flood(device, PORTS[sender], label) == [
                (PORTS[each], sites[vpn, each].block.label_for(site_id))
                for each in (U_PES if fans else [owner])
            ]
            if 3 not in offered:
                assert flood(device, OTHER_PORT, label) == []


def test_a_u_pe_keeps_its_f_flag_only_where_its_pe_floods_for_it():
    listed, unlisted = block(11, info=FLOODS), block(11, vpn=20, info=FLOODS)
    bench = running(with_u_pes(), listed, unlisted)
    seen = [offers(bench, each)[2].attributes for each in (listed, unlisted)]
    assert [(each.layer2_info.flags, each.route_origin) for each in seen] == [(6, None), (2, None)]
