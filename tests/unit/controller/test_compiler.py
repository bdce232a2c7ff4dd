"""Seeded properties of the compiler and reconciler, judged by frames in the real pipeline."""

import random

import pytest
from finsy.proto import p4r

from bmv2_env.embedded import Device
from controller.edge.offline import compile_offline
from controller.link.p4runtime.pipeline import load_pipeline
from tests.support import frames
from tests.support.embedded import push
from tests.support.pe import NEXT_HOP_MAC, config, core_mac, route, tunnel, vpls

PIPELINE = load_pipeline()
HOST = "02:00:00:00:00:0a"
CIRCUITS = [(2,), (3,), (4, 10), (4, 11), (4, 12, 5), (4, 12, 6), (5, 10), (5, 12, 5)]


class Network:
    """A random PE, and what each way into or out of each of its VPNs looks like on the wire."""

    def __init__(self, rng):
        stacks = {pe: [rng.randrange(16, 999) for _ in range(rng.randint(0, 3))] for pe in (2, 3)}
        circuits, self.routes, services = rng.sample(CIRCUITS, 6), [], {}
        self.ways_in, self.ways_out = {}, {}
        for vpn in rng.sample([10, 20, 30], 3):
            mine = [circuits.pop() for _ in range(rng.randint(1, 2))]
            keys = ("port", "vlan", "inner_vlan")
            services[f"v{vpn}"] = vpls(
                vpn, circuits=[dict(zip(keys, c, strict=False)) for c in mine]
            )
            for port, *tags in mine:
                name = (vpn, "circuit", port, *tags)
                self.ways_in[name] = self.ways_out[name] = (port, frames.ethernet(HOST, tags=tags))
            for site in rng.sample(range(2, 30), rng.randint(0, 3)):
                pe, word, base = rng.choice([2, 3]), rng.random() < 0.5, vpn * 1000 + site * 8
                info = (19, 2 * word, 1500)
                self.routes.append(route(site, pe=f"192.0.2.{pe}", vpn=vpn, base=base, info=info))
                self.ways_out[vpn, "site", site] = (
                    1,
                    labelled([*stacks[pe], base], NEXT_HOP_MAC, core_mac(), word),
                )
        tunnels = [tunnel(f"192.0.2.{pe}", stack) for pe, stack in stacks.items()]
        self.edge, self.batches = compile_offline(
            config(services=services, tunnels=tunnels), self.routes, PIPELINE.capacity
        )
        for name, service in self.edge.services.items():
            for remote in service.pseudowires:
                frame = labelled(
                    [remote.in_label], core_mac(), NEXT_HOP_MAC, remote.options.control_word
                )
                self.ways_in[int(name[1:]), "site", remote.key.remote] = (1, frame)

    def floods(self):
        """For each way in, the copies that must leave."""
        return {
            way_in: {
                way_out
                for other, way_out in self.ways_out.items()
                if other != name and other[0] == name[0] and not other[1] == name[1] == "site"
            }
            for name, way_in in self.ways_in.items()
        }


def labelled(labels, destination, source, control_word):
    return frames.labelled(frames.ethernet(HOST), labels, destination, source, control_word)


def programmed(network):
    device = Device()
    push(device, PIPELINE.config)
    for batch in network.batches:
        device.write(PIPELINE.schema.encode(batch))
    return device


@pytest.mark.parametrize("seed", range(30))
def test_a_broadcast_reaches_the_rest_of_its_vpn_exactly_once(seed):
    network = Network(random.Random(seed))
    device = programmed(network)
    for way_in, copies in network.floods().items():
        assert sorted(device.process(*way_in)) == sorted(copies)


@pytest.mark.parametrize("seed", range(30))
def test_no_frame_goes_astray_while_one_program_replaces_another(seed):
    """The two programs use the same ids and labels for different customers."""
    rng = random.Random(seed)
    old, new = Network(rng), Network(rng)
    device, reconciler = programmed(old), new.edge.reconciler
    before, after = old.floods(), new.floods()
    # A label's control word may differ between the two, which garbles a frame within its VPN.
    probes = [way for way in before | after if way[0] != 1 or (way in before and way in after)]

    reconciler.adopt(dict(old.edge.reconciler.held))
    while batch := reconciler.next_batch(1000):
        for write in rng.sample(batch, len(batch)):
            device.write(PIPELINE.schema.encode([write]))
            reconciler.accepted(write)
            for way_in in probes:
                sent = set(device.process(*way_in))
                assert ways(sent) <= ways(before.get(way_in, ())) or ways(sent) <= ways(
                    after.get(way_in, ())
                ), (write, way_in)

    for way_in, copies in after.items():
        assert sorted(device.process(*way_in)) == sorted(copies)


def ways(copies):
    """Copies to the core are told apart by their pseudowire label alone."""
    return {(port, bottom_label(frame) if port == 1 else frame) for port, frame in copies}


def bottom_label(frame):
    entries = (int.from_bytes(frame[at : at + 4]) for at in range(14, len(frame), 4))
    return next(entry >> 12 for entry in entries if entry & 0x100)


def test_every_entry_survives_encoding_and_a_read():
    network = Network(random.Random(1))
    device, schema = programmed(network), PIPELINE.schema
    tables = {slot.table for slot in network.edge.reconciler.wanted}
    request = p4r.ReadRequest(entities=map(schema.wildcard, tables))
    assert dict(map(schema.decode, device.read(request))) == network.edge.reconciler.wanted
