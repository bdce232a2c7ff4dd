"""What must hold once nothing more is going on. These frames are real: they teach, and count."""

from collections import defaultdict
from contextlib import ExitStack, closing

from controller.compiler import pipeline as p4
from controller.edge.edge import Edge
from controller.edge.outbox import NoAnnouncer
from controller.management.views import VIEWS
from controller.services.homing import Peering
from controller.state.model import NoStore, State
from tests.simulation.clock import Violation
from tests.simulation.plan import address, vpn_of
from tests.simulation.switch import PIPELINE, Switch
from tests.simulation.wires import PROBER, frame_of

MOST_LATE_FRAMES = 32  # as in sequencing.p4


class Rest:
    def __init__(self, network):
        self._network = network
        self._hosts = {}  # where each was at the last rest

    def check_traffic(self):
        network = self._network
        forwarders = {lan: pe for lan in network.plan.lans if (pe := self._forwarder(lan))}
        vpns = defaultdict(list)
        for lan in forwarders:
            vpns[lan.vpn].append(lan)
        pairs = [(a, b) for lans in vpns.values() for a in lans for b in lans if a is not b]
        for lan, pe in forwarders.items():
            if network.plan.service_on(pe, lan.circuits[pe]).sequencing:
                self._resynchronise(lan, len(vpns[lan.vpn]) - 1)
        with ExitStack() as stack:
            for router in network.routers.values():
                stack.enter_context(router.switch.reporting_sources(router.process.source_seen))
            # Before they speak again, since that would mend a MAC entry that was left stale.
            for source, to in pairs:
                if self._hosts.get((to.vpn, to.host)) is to:
                    self._check_unicast(source, to, may_flood=True)
            carried = self._check_broadcasts(forwarders, vpns)
        network.run()
        for source, to in pairs:
            self._check_unicast(source, to, may_flood=False)
        self._hosts = {(lan.vpn, lan.host): lan for lan in forwarders}
        for router in network.routers.values():
            self._check_shown(router, carried)

    def check_entries(self):
        for router in self._network.routers.values():
            self._check_entries(router)

    def _forwarder(self, lan):
        """The PE that should carry the LAN's frames, going by the configurations and cables."""
        network, ranks = self._network, []
        for pe, circuit in lan.circuits.items():
            service = network.plan.service_on(pe, circuit)
            if service and circuit.port not in network.routers[pe].switch.down_ports:
                ranks.append((-service.multihoming.preference if lan.site_id else 0, pe))
        return min(ranks)[1] if ranks else None

    def _send(self, source, frame):
        self._network.totals["frames checked"] += 1
        deliveries = self._network.wires.send(source, frame, Switch.forward)
        if damaged := [each for each in deliveries if each.frame != frame]:
            raise Violation(f"damage: a frame from {source} arrives as {damaged}")
        return deliveries

    def _resynchronise(self, source, others):
        """An exclusion. BGP can merge a withdrawal with the next announcement, so one end may start
        its numbering again unnoticed. The other then drops a bounded number of frames."""
        for _ in range(MOST_LATE_FRAMES):
            if len(self._send(source, frame_of(PROBER))) >= others:
                return
            self._network.totals["late frames excluded"] += 1

    def _check_unicast(self, source, to, may_flood):
        reached = [each.lan for each in self._send(source, frame_of(source.host, to.host))]
        if reached.count(to) != 1 or (len(reached) > 1 and not may_flood):
            raise Violation(f"unicast: from {source} to {to}, it reaches {reached}")

    def _check_broadcasts(self, forwarders, vpns):
        """Returns each VPN and pair of PEs that frames went between."""
        carried = set()
        for source, pe in forwarders.items():
            deliveries = self._send(source, frame_of(source.host))
            got = [each[:3] for each in deliveries]
            due = [(lan, pe, forwarders[lan]) for lan in vpns[source.vpn] if lan is not source]
            if len(got) != len(due) or set(got) != set(due):
                raise Violation(f"broadcast: from {source}, it reaches {got} and not just {due}")
            carried |= {(source.vpn, pe, each.last_pe) for each in deliveries if each.last_pe != pe}
        return carried

    def _check_shown(self, router, carried):
        edge = router.process.edge
        shown = sorted(
            (vpn_of(edge.config.services[row["service"]]), row["remote_pe"])
            for row in VIEWS["pseudowires"](edge, None)
            if row["state"] == "up"
        )
        working = sorted((vpn, str(address(to))) for vpn, pe, to in carried if pe == router.pe)
        if shown != working:
            raise Violation(f"status: pe{router.pe} shows {shown} up, and {working} carry frames")

    def _check_entries(self, router):
        edge, held = router.process.edge, router.switch.read()
        due = self._compile_afresh(router)
        for service in edge.services.values():
            aging = service.config.mac_aging
            for vlan, mac, port, _ in edge.learning.table.of_vsi(service.vsi_id):
                station = service.vsi_id, vlan, mac
                due[p4.SOURCE_MAC(*station, port)] = p4.KNOWN_SOURCE(idle_timeout=aging)
                due[p4.DESTINATION_MAC(*station)] = p4.TO_LOGICAL_PORT(port)
        if held != due:
            extra, missing = (
                sorted(map(str, a.items() - b.items())) for a, b in ((held, due), (due, held))
            )
            raise Violation(f"entries: pe{router.pe} has {extra} and lacks {missing}")

    def _compile_afresh(self, router):
        """From the configuration, the reflector's routes and the saved leases alone."""
        with closing(router.disk.open()) as store:
            leases = NoStore(State(store.load().leases))
        edge = Edge(self._network.plan.config(router.pe), NoAnnouncer(), PIPELINE.room, leases, 0)
        edge.ports_changed(router.switch.down_ports)
        edge.peering_changed(Peering.ALL)
        edge.switch_changed(None, 0)
        for route in self._network.reflector.routes_for(router.pe):
            edge.routes_changed(route.block.key, [route])
        for service in edge.services.values():
            service.homing.resume()  # so a winner need not wait, and give up its sequencers
        edge.settle(0)
        return dict(edge.reconciler.wanted)
