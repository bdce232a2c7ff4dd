"""The customers' LANs, each PE's configuration, and the changes that an operator makes."""

from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

from bgp import PeerConfig, RouteDistinguisher, RouteTarget, SpeakerConfig
from controller.config.model import (
    Circuit,
    Config,
    CorePort,
    FlowLabel,
    Multihoming,
    NextHop,
    Tunnel,
    VplsConfig,
)

ASN = 65000
REFLECTOR = IPv4Address("192.0.2.100")
RESTART_TIME = 15
CORE_PORT = 1
CORE_MAC = 0x02_00_00_00_09_00  # plus the PE's number
TUNNEL_LABEL = 16000  # likewise
CIRCUITS = (Circuit(2), Circuit(3, 10), Circuit(3, 11, 5))
NAMES = ("red", "green", "blue")
MOST_SERVICES = 2
SPANS = 3  # of site ids, each a label block wide
PREFERENCES = (50, 100, 200)
TARGETS = {vpn: RouteTarget.parse(f"{ASN}:{vpn}") for vpn in (1, 2, 3)}
SPARE_TARGETS = {vpn: RouteTarget.parse(f"{ASN}:{100 + vpn}") for vpn in TARGETS}


def address(pe):
    return IPv4Address(0xC0000200 + pe)


def vpn_of(service):
    return next(vpn for vpn, target in TARGETS.items() if target in service.export_targets)


def _describe(service):
    parts = [service.name, f"rd {service.rd}", *sorted(map(str, service.export_targets))]
    parts += [f"site {service.site_id}", *service.circuits, service.flow_label]
    parts += [option for option in ("control_word", "sequencing") if getattr(service, option)]
    parts += [f"preference {service.multihoming.preference}"] if service.multihoming else []
    return ", ".join(map(str, parts))


@dataclass(eq=False)
class Lan:
    """One host, on a segment that is cabled to one PE, or to two if it has a `site_id`."""

    circuits: dict  # by PE
    site_id: int | None = None
    vpn: int | None = None
    host: int = 0  # unique in its VPN, and the same in others
    # Its VPN, and those that it has left while its switch has yet to be told.
    permitted: set = field(default_factory=set)

    def __repr__(self):
        return "[" + " + ".join(f"pe{pe} {each}" for pe, each in self.circuits.items()) + "]"


class Plan:
    def __init__(self, rng):
        self._rng = rng
        self.pes = range(1, rng.choice((3, 3, 3, 3, 4)) + 1)
        self._vpns = list(TARGETS)[: rng.choice((2, 2, 2, 3))]
        self._sequenced = {vpn for vpn in self._vpns if rng.random() < 0.3}
        self._block_size = rng.choice((2, 4))
        self._labelled = {pe: rng.random() < 0.5 for pe in self.pes}
        self.services = {pe: {} for pe in self.pes}
        self.lans = [Lan({pe: each}) for pe in self.pes for each in CIRCUITS]
        self._homes = {}
        for vpn in self._vpns:
            if rng.random() < 0.6:
                self._cable_to_two(vpn)
        for pe in self.pes:
            for _ in range(MOST_SERVICES):
                self.join(pe)
        self._follow()

    def config(self, pe):
        def tunnel(to):
            labels = (TUNNEL_LABEL + to,) * self._labelled[pe]
            return Tunnel(IPv4Network(address(to)), NextHop(CORE_PORT, CORE_MAC + to, labels))

        peers = (PeerConfig(REFLECTOR, ASN, hold_time=3),)
        return Config(
            address(pe),
            Path(),
            bgp=SpeakerConfig(address(pe), ASN, peers=peers, restart_time=RESTART_TIME),
            # The same on every PE, and only just enough.
            labels=range(100, 100 + MOST_SERVICES * SPANS * self._block_size),
            core_ports={CORE_PORT: CorePort(CORE_PORT, CORE_MAC + pe)},
            local_tunnel_labels=frozenset([TUNNEL_LABEL + pe]),
            tunnels=tuple(tunnel(to) for to in self.pes if to != pe),
            services=dict(self.services[pe]),
        )

    def describe(self, pe):
        return "; ".join(map(_describe, self.services[pe].values())) or "no service"

    def service_on(self, pe, circuit):
        return next((each for each in self.services[pe].values() if circuit in each.circuits), None)

    def change(self, pe, relabel):
        """Makes one change to the PE's configuration, and returns its name."""
        changes = [self.join, self.join, self.leave, self.move_circuit, self.move_circuit]
        changes += [self.change_vpn, self.change_vpn, self.toggle_spare_target, self.change_rd]
        changes += [self.change_preference] * 3
        changes += [self.change_site_id, self.change_options, self.rename, self.change_tunnels]
        if relabel:
            changes = [self.join, self.change_vpn, self.toggle_spare_target, self.rename]
        while not (change := self._rng.choice(changes))(pe):
            pass
        self._follow()
        return change.__name__

    # Each change returns whether it could be made.

    def join(self, pe):
        vpns, circuits = self._absent_vpns(pe), self._free_circuits(pe)
        if len(self.services[pe]) == MOST_SERVICES or not circuits:
            return False
        vpn = self._rng.choice(vpns)
        if home := self._homes.get((pe, vpn)):
            site = {"site_id": home.site_id, "circuits": (home.circuits[pe],)}
            site["multihoming"] = Multihoming(self._rng.choice(PREFERENCES))
        else:
            site = {"site_id": self._free_site_id(vpn), "circuits": (self._rng.choice(circuits),)}
        service = VplsConfig(
            self._free_name(pe),
            self._free_rd(pe, home),
            block_size=self._block_size,
            **site | self._targets(vpn) | self._options(vpn),
        )
        return self._put(pe, service)

    def leave(self, pe):
        return (service := self._pick(pe)) and self.services[pe].pop(service.name)

    def move_circuit(self, pe):
        circuit, to = self._rng.choice(CIRCUITS), self._pick(pe, multihomed=False)
        if not to or circuit in to.circuits:
            return False
        if old := self.service_on(pe, circuit):
            if left := tuple(each for each in old.circuits if each != circuit):
                self._put(pe, old, circuits=left)
            else:
                del self.services[pe][old.name]
        return self._put(pe, to, circuits=(*to.circuits, circuit))

    def change_vpn(self, pe):
        vpns = [vpn for vpn in self._absent_vpns(pe) if (pe, vpn) not in self._homes]
        if not vpns or not (service := self._pick(pe, multihomed=False)):
            return False
        vpn = self._rng.choice(vpns)
        site_id = self._free_site_id(vpn, service.site_id)
        return self._put(pe, service, site_id=site_id, **self._targets(vpn) | self._options(vpn))

    def toggle_spare_target(self, pe):
        if not (service := self._pick(pe)):
            return False
        targets = service.export_targets ^ {SPARE_TARGETS[vpn_of(service)]}
        return self._put(pe, service, export_targets=targets)

    def change_rd(self, pe):
        if not (service := self._pick(pe)):
            return False
        return self._put(pe, service, rd=self._free_rd(pe, self._homes.get((pe, vpn_of(service)))))

    def change_preference(self, pe):
        if not (service := self._pick(pe, multihomed=True)):
            return False
        others = [each for each in PREFERENCES if each != service.multihoming.preference]
        return self._put(pe, service, multihoming=Multihoming(self._rng.choice(others)))

    def change_site_id(self, pe):
        service = self._pick(pe, multihomed=False)
        return service and self._put(pe, service, site_id=self._free_site_id(vpn_of(service)))

    def change_options(self, pe):
        service = self._pick(pe)
        return service and self._put(pe, service, **self._options(vpn_of(service)))

    def rename(self, pe):
        name, service = self._free_name(pe), self.leave(pe)
        return service and self._put(pe, service, name=name)

    def change_tunnels(self, pe):
        self._labelled[pe] ^= True
        return True

    def _cable_to_two(self, vpn):
        circuit = Circuit(3 + vpn, self._rng.choice((None, 10)))
        pes = sorted(self._rng.sample(self.pes, 2))
        lan = Lan(dict.fromkeys(pes, circuit), self._free_site_id(vpn), vpn, 1, {vpn})
        self.lans.append(lan)
        self._homes |= {(pe, vpn): lan for pe in pes}

    def _follow(self):
        """Puts each single-homed LAN in the VPN that its PE's configuration gives it."""
        for lan in self.lans:
            if lan.site_id is not None:
                continue
            service = self.service_on(*next(iter(lan.circuits.items())))
            if (vpn := service and vpn_of(service)) != lan.vpn:
                taken = {each.host for each in self.lans if each.vpn == vpn}
                lan.vpn, lan.host = vpn, min(set(range(1, 99)) - taken)
                lan.permitted |= {vpn} - {None}

    def _put(self, pe, service, **changes):
        service = replace(service, **changes)
        self.services[pe][service.name] = service
        return True

    def _pick(self, pe, multihomed=None):
        found = [s for s in self.services[pe].values() if multihomed in (None, bool(s.multihoming))]
        return self._rng.choice(found) if found else None

    def _absent_vpns(self, pe):
        present = set(map(vpn_of, self.services[pe].values()))
        return [vpn for vpn in self._vpns if vpn not in present]

    def _free_circuits(self, pe):
        return [each for each in CIRCUITS if not self.service_on(pe, each)]

    def _free_name(self, pe):
        return self._rng.choice([name for name in NAMES if name not in self.services[pe]])

    def _free_site_id(self, vpn, wish=None):
        everywhere = (each for services in self.services.values() for each in services.values())
        taken = {each.site_id for each in everywhere if vpn_of(each) == vpn}
        taken |= {lan.site_id for lan in self.lans if lan.vpn == vpn}
        free = [n for n in range(1, SPANS * self._block_size + 1) if n not in taken]
        return wish if wish in free else self._rng.choice(free)

    def _free_rd(self, pe, home):
        if home and self._rng.random() < 0.7:
            return RouteDistinguisher.parse(f"{ASN}:{home.vpn}")  # as the site's other PE may
        taken = {each.rd for each in self.services[pe].values()}
        own = (RouteDistinguisher.parse(f"{address(pe)}:{n}") for n in range(MOST_SERVICES + 1))
        return self._rng.choice([rd for rd in own if rd not in taken])

    def _targets(self, vpn):
        return dict.fromkeys(("import_targets", "export_targets"), frozenset([TARGETS[vpn]]))

    def _options(self, vpn):
        return {
            "sequencing": vpn in self._sequenced,
            "control_word": vpn in self._sequenced or self._rng.random() < 0.6,
            "flow_label": self._rng.choice(list(FlowLabel)),
        }
