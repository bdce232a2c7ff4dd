"""The quick set of seeds, and planted faults to show that each check can fail."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from bgp import IMPLICIT_NULL
from controller.compiler import cross_connect, vsi
from controller.compiler import pipeline as p4
from controller.daemon import label_holds
from controller.edge import edge, elections, status
from controller.fdb.table import MacTable
from controller.link import reconciler
from controller.model.faults import Code
from controller.model.forwarders import Interworking
from controller.resources import pools
from controller.resources.label_pool import LabelPool
from controller.signalling.bgp import negotiation, vpls
from controller.signalling.bgp.election import Election
from controller.signalling.bgp.fitness import SiteFitness
from controller.signalling.import_table import KindTable
from controller.transport import border, dynamic, label_spaces, relay, transport
from controller.transport.label_spaces import LabelSpaces
from controller.transport.relay_policy import RelayPolicy
from tests.simulation import disk, process, speaker, switch, topology
from tests.simulation.families import FAMILIES
from tests.simulation.network import simulate
from tests.simulation.topology import OUTER_PORT, SPOKE_TARGETS, TARGETS


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("family", FAMILIES)
def test_seed(family, seed):
    outcome = simulate(seed, family)
    assert outcome.failure is None, outcome.report()


@pytest.mark.parametrize("family", ["option-c", "draft-flags"])
def test_a_seed_gives_the_same_trace_in_every_process(family):
    def trace(hash_seed):
        return subprocess.check_output(
            [sys.executable, "-m", "tests.simulation", "--trace", "7", "--family", family],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
        )

    first = trace("1")
    assert b"EVENT" in first
    assert first == trace("2")


def additions_before_removals(patch):
    patch.setattr(reconciler, "_ORDER", sorted(reconciler._ORDER, key=lambda each: each.removing))


def no_label_hold_back(patch):
    for module in (edge, pools):
        patch.setattr(module, "label_hold", lambda config: 0)
    patch.setattr(label_holds, "INTERVAL", 0)


def no_activation_delay(patch):
    elect = Election.elect

    def elect_at_once(self, config, *rest):
        return elect(self, replace(config, activation_delay=0), *rest)

    patch.setattr(Election, "elect", elect_at_once)


def some_slow_switches(patch):
    """No fault in itself. One PE then often overtakes another."""
    patch.setattr(switch, "LATENCIES", (0.005, 1))


def announcing_before_the_switch_has_stopped(patch):
    patch.setattr(reconciler.Reconciler, "is_removing", False)
    some_slow_switches(patch)


def losers_wait_for_a_burst_to_pass(patch):
    patch.setattr(elections.Elections, "_routes_heard", lambda *_: None)
    some_slow_switches(patch)


def pseudowires_left_out_of_floods(patch):
    compile_one = vsi._pseudowire
    patch.setattr(vsi, "_pseudowire", lambda *each: compile_one(*each)._replace(flooded_by=()))


def no_flush(patch):
    patch.setattr(MacTable, "flush", lambda *_: [])


def every_pseudowire_shown_up(patch):
    patch.setattr(status.Status, "fault", lambda *_: None)


def entries_left_behind_by_a_restart(patch):
    adopt = reconciler.Reconciler.adopt

    def overlook(self, held):
        unwanted = [s for s in held if s not in self.wanted and s.table.name == "output_port"]
        adopt(self, {slot: value for slot, value in held.items() if slot not in unwanted})

    patch.setattr(reconciler.Reconciler, "adopt", overlook)


def advertisements_not_saved(patch):
    load = disk.MemoryDisk.load
    patch.setattr(disk.MemoryDisk, "load", lambda self: replace(load(self), imported={}))


def spokes_import_each_other(patch):
    imported = KindTable.imported

    def with_spokes(self, targets):
        spokes = {SPOKE_TARGETS[vpn] for vpn, hub in TARGETS.items() if hub in targets}
        return imported(self, targets | spokes)

    patch.setattr(KindTable, "imported", with_spokes)


def swaps_off_by_one(patch):
    swaps = relay.compile_swaps

    def shifted(crossing, *rest):
        return swaps(crossing._replace(base=crossing.base + 1), *rest)

    patch.setattr(relay, "compile_swaps", shifted)


def labels_accepted_from_every_as(patch):
    crossing = RelayPolicy.labels_of

    def everywhere(self, route, spaces):
        return crossing(self, route, spaces and spaces | {0, 1 + OUTER_PORT})

    patch.setattr(RelayPolicy, "labels_of", everywhere)


def relayed_routes_forgotten(patch):
    init = border.Border.__init__

    def forget(self, *arguments):
        init(self, *arguments)
        self.saved.restored.clear()

    patch.setattr(border.Border, "__init__", forget)


def learned_tunnels_lack_their_label(patch):
    hop_of = dynamic.hop_of
    patch.setattr(dynamic, "hop_of", lambda route: hop_of(route)._replace(label=IMPLICIT_NULL))


def gre_not_ended(patch):
    compile_core = transport.compile_core

    def one_way(core):
        return {s: v for s, v in compile_core(core).items() if s.table is not p4.GRE_SOURCE}

    patch.setattr(transport, "compile_core", one_way)


def a_copy_for_each_u_pe_as_well(patch):
    patch.setattr(vsi, "GROUP_ADDRESSED", 0)


def p_flag_ignored(patch):
    patch.setattr(negotiation, "_draft_mismatch", lambda *_: None)


def mismatch_not_named(patch):
    mismatch = negotiation._mismatch
    patch.setattr(
        negotiation, "_mismatch", lambda *each: mismatch(*each) and Code.REMOTE_SITE_DOWN()
    )


def spans_ignored(patch):
    within = vpls._within

    def every_vlan(span, *rest):
        return within(span and span._replace(vlans=frozenset()), *rest)

    patch.setattr(vpls, "_within", every_vlan)


def ce_macs_not_used(patch):
    end = cross_connect._end_ethernet

    def unlearned(circuit, port, ip, to_core):
        return end(replace(circuit, ce_mac=None), port, Interworking(ip.own_mac, {}), to_core)

    patch.setattr(cross_connect, "_end_ethernet", unlearned)


def switch_s_records_ignored(patch):
    patch.setattr(LabelPool, "adopt", lambda *_: False)


def holds_start_before_peers_have_read(patch):
    patch.setattr(speaker.Speaker, "when_read", lambda self, then: then())


def own_labels_accepted_from_any_tunnel_s_as(patch):
    patch.setattr(LabelSpaces, "crossing_fault", lambda *_: None)
    patch.setattr(topology.Topology, "has_tunnel", lambda *_: True)


def u_pes_share_the_core_s_labels(patch):
    patch.setattr(label_spaces, "u_pe_ports", lambda config: {})


def a_silent_forwarder_is_taken_as_stopped(patch):
    patch.setattr(Election, "hear", lambda *_: None)
    some_slow_switches(patch)


def a_failing_controller_leaves_its_site_open(patch):
    patch.setattr(process, "ways_in_and_out", lambda *_: ())


def an_isolated_forwarder_keeps_its_site(patch):
    patch.setattr(SiteFitness, "judge", lambda *_: None)


def drift_is_not_repaired(patch):
    patch.setattr(process.Process, "audit", lambda self: None)


# Each search starts at a seed that is known to find the fault, and goes on in case it has moved.
PLANTED = [
    (additions_before_removals, "leak", "mesh", 2),
    (no_label_hold_back, "leak", "mesh", 66),
    (no_activation_delay, "loop or duplicate", "mesh", 49),
    (announcing_before_the_switch_has_stopped, "loop or duplicate", "mesh", 64),
    (losers_wait_for_a_burst_to_pass, "loop or duplicate", "mesh", 84),
    (pseudowires_left_out_of_floods, "broadcast", "mesh", 0),
    (no_flush, "unicast", "mesh", 1),
    (every_pseudowire_shown_up, "status", "mesh", 0),
    (entries_left_behind_by_a_restart, "entries", "mesh", 9),
    (advertisements_not_saved, "restart", "mesh", 1),
    (spokes_import_each_other, "leak", "hub-and-spoke", 0),
    (swaps_off_by_one, "leak", "option-b", 1),
    (labels_accepted_from_every_as, "border", "option-b", 0),
    (relayed_routes_forgotten, "restart", "option-b", 1),
    (learned_tunnels_lack_their_label, "broadcast", "option-c", 0),
    (gre_not_ended, "broadcast", "gre", 0),
    (a_copy_for_each_u_pe_as_well, "loop or duplicate", "draft-flags", 1),
    (p_flag_ignored, "damage", "draft-flags", 14),
    (mismatch_not_named, "reason", "u-pe", 0),
    (spans_ignored, "span", "spans", 0),
    (ce_macs_not_used, "connection", "point-to-point", 1),
    (switch_s_records_ignored, "leak", "mesh", 17),
    (holds_start_before_peers_have_read, "leak", "hub-and-spoke", 19),
    (own_labels_accepted_from_any_tunnel_s_as, "border", "option-b", 19),
    (u_pes_share_the_core_s_labels, "border", "u-pe", 0),
    (a_silent_forwarder_is_taken_as_stopped, "loop or duplicate", "mesh", 55),
    (a_failing_controller_leaves_its_site_open, "loop or duplicate", "mesh", 123),
    (an_isolated_forwarder_keeps_its_site, "status", "mesh", 59),
    (drift_is_not_repaired, "entries", "mesh", 22),
]


@pytest.mark.parametrize(("plant", "check", "family", "first"), PLANTED)
def test_a_planted_fault_is_found(monkeypatch, plant, check, family, first):
    plant(monkeypatch)
    failures = (simulate(seed, family).failure or "" for seed in range(first, first + 400))
    assert any(each.startswith(f"{check}:") for each in failures)
