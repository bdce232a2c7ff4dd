"""Taking over a switch that has forwarded while no controller ran.

The saved labels, ids and advertisements compile to what the switch already holds, so nothing is
rewritten. The advertisements count until BGP has had its say.
"""

from bgp import FLAG_FORWARDER, LabelBlock
from controller.compiler import pipeline as p4
from controller.compiler.program import Action, Program
from controller.edge.edge import Edge
from controller.edge.service import Service
from controller.services.homing import Peering
from controller.services.pool import Pool


def adopt_switch(edge: Edge, held: Program, now: float) -> bool:
    """Call with the first read of the switch. Returns whether it is as the last run left it."""
    edge.labels_found(held, now)
    vsis = edge.pools.vsis
    saved_vsis = {name: vsis.leases_of(name) for name in edge.services}
    resumed = [
        service
        for service in edge.multihomed
        if edge.elections.could_resume(service) and _admits_frames(service, vsis, held)
    ]
    for service in resumed:
        service.homing.resume()
    if resumed:
        edge.peering_changed(Peering.PRESUMED)
    edge.mark(resumed)
    edge.settle(now)
    # Ids that the state does not vouch for can match by chance, with another VPN's MACs on them.
    vouched_for = {
        service.vsi_id
        for name, service in edge.services.items()
        if saved_vsis[name] == vsis.leases_of(name) and not edge.label_guard.switch_knew_more
    }
    for logical_port, mac in (key for table, key in held if table is p4.CE_SOURCE):
        owner = edge.roster.owners.get(p4.IP_CIRCUIT(logical_port))
        if owner and owner.vsi_id in vouched_for:
            edge.ce_seen(logical_port, mac, now)
    edge.settle(now)
    distrust_missing(edge, held, now)

    programmed = {
        (service.vsi_id, port)
        for service in edge.services.values()
        for name, port in service.logical_ports.items()
        if service.is_programmed(name, held)
    }
    ports = {(vsi, port) for vsi, port in programmed if vsi in vouched_for}
    sources = [k for table, k in held if table is p4.SOURCE_MAC and (k[0], k[3]) in ports]
    edge.learning.adopt(sources, held, now)
    # A PE that only stands by has no member programmed, and has lost nothing.
    wanted = edge.reconciler.wanted
    return bool(programmed or edge.border.kept.restored) or (bool(wanted) and wanted == held)


def resume_switch(edge: Edge, held: Program, now: float) -> None:
    """Call with each later read. Another controller may have had the switch meanwhile."""
    edge.labels_found(held, now)
    edge.settle(now)
    distrust_missing(edge, held, now)


def distrust_missing(edge: Edge, held: Program, now: float) -> None:
    """A saved advertisement may keep a pseudowire, but never make one: its PE could have given
    those labels to another customer since."""
    edge.transport.discard_restored(held)
    edge.border.discard_restored(held)
    kept = set()
    for service in edge.services.values() if edge.discovery.restored else ():
        working = {
            (r.site_id, r.pe)
            for r in service.remotes
            if service.is_programmed(service.name_of(r), held)
        }
        kept |= {
            each
            for each in service.imported
            if each.block.site_id in service.config.site_ids
            or not each.has_labels
            or (each.block.site_id, each.pe) in working
        }
    distrusted = edge.discovery.restored - kept
    edge.inbox.discard_restored(distrusted)
    # A forwarder stays in its site's election, or a standby that is heard first would win it.
    forwarders = (each for each in distrusted if each.has_flag(FLAG_FORWARDER))
    edge.discovery.restore(
        each._replace(block=LabelBlock(each.block.rd, each.block.site_id, 0, 0, 0))
        for each in sorted(forwarders, key=lambda each: (each.block.key, each.pe.packed))
    )
    edge.settle(now)


def _admits_frames(service: Service, vsis: Pool, held: Program) -> bool:
    vsi_ids = set(vsis.leases_of(service.config.name).values())
    slots = (p4.CIRCUITS[len(each.tags)](each.port, *each.tags) for each in service.config.circuits)
    found = map(held.get, slots)
    return any(isinstance(each, Action) and vsi_ids & {*each.arguments[:1]} for each in found)
