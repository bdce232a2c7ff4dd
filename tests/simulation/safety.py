"""What must hold after every write: no frame changes VPN, and none arrives twice."""

from controller.compiler import pipeline as p4
from controller.compiler.program import Tier
from tests.simulation.clock import Violation
from tests.simulation.plan import TARGETS
from tests.simulation.switch import Switch
from tests.simulation.wires import PROBER, frame_of


class Safety:
    def __init__(self, network):
        self._network = network
        self._lans = network.plan.lans
        self._multihomed = [lan for lan in self._lans if lan.site_id]
        # Every VPN has a host 1 and most a host 2, so the unicast finds MAC entries in each.
        self._unicast = frame_of(PROBER, network.clock.rng.choice((1, 2)))
        self._probes = [frame_of(PROBER)]
        self._excused = set()  # VPNs

    def written(self, switch, slot):
        if slot.table.tier is Tier.MAC:
            if slot.table is p4.SOURCE_MAC or slot.key[2] != int.from_bytes(self._unicast[:6]):
                return  # an exact match on an address that no probe has there
            if self._unicast not in self._probes:  # until now, it would only have been flooded
                self._probes.append(self._unicast)
                self.check()
        self.switch_changed(switch)

    def switch_changed(self, switch):
        """Frames can go another way only if this switch now answers one of them differently."""
        if switch.probe_again():
            self.check()

    def end_moves(self, pe):
        """The PE has nothing left to write, so its circuits have left their old VPNs."""
        moved = [lan for lan in self._lans if pe in lan.circuits and lan.permitted - {lan.vpn}]
        for lan in moved:
            lan.permitted &= {lan.vpn}
        if moved:
            self.check()

    def watch_forwarders(self):
        """The one exclusion. A switch that forwards with nobody to stop it is protected only by
        its F flag, and the site's other PE cannot wait for a flag that it is not shown."""
        network = self._network
        for lan in self._multihomed:
            for pe in lan.circuits:
                router = network.routers[pe]
                if (
                    not router.is_attended
                    and lan.vpn not in self._excused
                    and self._still_forwards(lan, router)
                    and not network.reflector.reflects_as_forwarder(
                        pe, lan.site_id, TARGETS[lan.vpn]
                    )
                ):
                    router.note("forwards unattended and unannounced for", lan)
                    self._excused.add(lan.vpn)

    def _still_forwards(self, lan, router):
        wires, process = self._network.wires, router.process
        half_stopped = process and process.edge.reconciler.is_removing
        return wires.is_bridged(lan, router.pe) or (
            half_stopped and wires.is_sent_to(lan, router.pe)
        )

    def start_afresh(self):
        self._excused.clear()
        for router in self._network.routers.values():
            router.switch.forget_probes()
        self.check()

    def check(self):
        send, totals = self._network.wires.send, self._network.totals
        groups = {}  # each LAN, and all that frames join it to
        for source in self._lans:
            for probe in self._probes:
                reached = [each.lan for each in send(source, probe, Switch.probe)]
                if not reached:
                    continue
                if len({source, *reached}) <= len(reached):
                    self._arrived_twice(source, reached)
                joined = groups.get(source, frozenset())
                if not joined.issuperset(reached):
                    joined = joined.union(*(groups.get(lan, [lan]) for lan in (source, *reached)))
                    groups |= dict.fromkeys(joined, joined)
        totals["frames checked"] += len(self._lans) * len(self._probes)
        # A circuit that is being moved may be in either VPN, but never in both at once.
        for group in groups.values():
            if not set.intersection(*(lan.permitted for lan in group)):
                members = sorted(f"{lan} of VPN {sorted(lan.permitted)}" for lan in group)
                raise Violation(f"leak: frames join {', '.join(members)}")

    def _arrived_twice(self, source, reached):
        if not any(lan.site_id and lan.vpn in self._excused for lan in (source, *reached)):
            raise Violation(f"loop or duplicate: a frame from {source} reaches {reached}")
        self._network.totals["duplicates excluded"] += 1
