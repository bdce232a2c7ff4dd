"""Plans whose services are point-to-point. Each circuit is a LAN, with one CE."""

from dataclasses import replace

from controller.config.service_model import (
    IP_INTERWORKING,
    RAW_MODE,
    TAGGED_MODE,
    AttachmentCircuit,
    VpwsConfig,
    VpwsSite,
)
from tests.simulation.plan import MOST_SERVICES, End, Plan, vpn_of
from tests.simulation.wires import GATEWAY, PROBER, mac_of, packet_of

SITE_IDS = range(4)
ENCAPSULATIONS = (RAW_MODE, TAGGED_MODE, IP_INTERWORKING)
# A site takes its circuits from one of these.
BUNDLES = (
    *(tuple(AttachmentCircuit(port, 10 + n) for n in SITE_IDS) for port in (2, 3)),
    (AttachmentCircuit(4), AttachmentCircuit(5)),
)


def _bundle_of(site):
    return next(each for each in BUNDLES if site.circuits[0] in each)


def _site_with(service, circuit):
    return next(site for site in service.sites if circuit in site.circuits)


class VpwsPlan(Plan):
    probe = packet_of(PROBER)
    _labels_per_pe = 8 * len(SITE_IDS)

    def __init__(self, rng, topology, spokes=False):
        circuits = [each for bundle in BUNDLES for each in bundle]
        super().__init__(rng, topology, circuits, spokes, mismatches=True)
        self._encapsulations = {vpn: rng.choice(ENCAPSULATIONS) for vpn in self._vpns}
        self._hosts = {each: n for n, each in enumerate(circuits, 1)}
        self._static = {each for each in circuits if rng.random() < 0.4}
        self._populate()

    def end(self, lan, pe, service):
        return End(lan, pe, service, _site_with(service, lan.circuits[pe]).site_id)

    def agree(self, one, other):
        alike = one.service.encapsulation == other.service.encapsulation
        return alike and super().agree(one, other)

    def change(self, pe, relabel):
        # Every site id may be taken, and then a PE with no service can only change its tunnels.
        return super().change(pe, relabel and bool(self.services[pe]))

    def join(self, pe):
        if len(self.services[pe]) == MOST_SERVICES:
            return False
        vpn = self._rng.choice(self._absent_vpns(pe))
        settings = self._targets(vpn) | self._options(pe, vpn)
        if not (site := self._new_site(pe, vpn, settings["encapsulation"])):
            return False
        name, rd = self._free_name(pe), self._free_rd(pe, vpn)
        service = VpwsConfig(name=name, rd=rd, sites=(site,), mac=mac_of(GATEWAY), **settings)
        return self._put(pe, service)

    def add_site(self, pe):
        service = self._pick(pe)
        site = service and self._new_site(pe, vpn_of(service), service.encapsulation)
        return site and self._put(pe, service, sites=(*service.sites, site))

    def remove_site(self, pe):
        service = self._pick(pe, lambda each: len(each.sites) > 1)
        return service and self._put(pe, service, sites=service.sites[1:])

    def change_vpn(self, pe):
        vpns, service = self._absent_vpns(pe), self._pick(pe)
        if not (vpns and service):
            return False
        vpn = self._rng.choice(vpns)
        if not (free := self._free_site_ids(vpn)):
            return False
        site = service.sites[0]
        if site.site_id not in free:
            site = replace(site, site_id=self._rng.choice(free))
        settings = self._targets(vpn) | self._options(pe, vpn, service)
        return self._put(pe, service, sites=(site,), **settings)

    def grow(self, pe):
        def longer(site, vpn):
            spare = [each for each in _bundle_of(site) if each not in site.circuits]
            if not spare:
                return None
            if site.first_remote_site:
                first = site.first_remote_site - 1
                return replace(site, first_remote_site=first, circuits=(spare[0], *site.circuits))
            return replace(site, circuits=(*site.circuits, spare[0]))

        return self._change_site(pe, longer)

    def recable(self, pe):
        return self._change_site(pe, lambda site, _: self._site(site.site_id, _bundle_of(site)))

    def change_site_id(self, pe):
        def renumbered(site, vpn):
            free = self._free_site_ids(vpn)
            return free and replace(site, site_id=self._rng.choice(free))

        return self._change_site(pe, renumbered)

    def _own_changes(self):
        changes = [self.add_site, self.grow] * 3
        return [*changes, self.remove_site, self.recable, self.change_site_id]

    def _populate(self):
        if self.join(self.pes[0]) and self._rng.random() < 0.4:
            self.add_site(self.pes[0])
        super()._populate()

    def _change_site(self, pe, changed):
        if not (service := self._pick(pe)):
            return False
        old = self._rng.choice(service.sites)
        new = changed(old, vpn_of(service))
        sites = tuple(new if each is old else each for each in service.sites)
        return new and self._put(pe, service, sites=sites)

    def _new_site(self, pe, vpn, encapsulation):
        used = [_bundle_of(site) for each in self.services[pe].values() for site in each.sites]
        bundles = [b for b in BUNDLES if b not in used]
        if encapsulation == TAGGED_MODE:
            bundles = [each for each in bundles if each[0].vlan]
        if not (bundles and (free := self._free_site_ids(vpn))):
            return None
        return self._site(self._rng.choice(free), self._rng.choice(bundles))

    def _site(self, site_id, bundle):
        count = min(len(bundle), self._rng.choice((2, 3, 3, 4, 4)))
        first = self._rng.randint(0, len(SITE_IDS) - count)
        return VpwsSite(site_id, first, tuple(self._rng.sample(bundle, count)))

    def _free_site_ids(self, vpn):
        return sorted(set(SITE_IDS) - self._site_ids(vpn))

    def _configured(self, service):
        def with_mac(circuit):
            is_given = service.encapsulation == IP_INTERWORKING and circuit in self._static
            return replace(circuit, ce_mac=mac_of(self._hosts[circuit])) if is_given else circuit

        sites = (replace(s, circuits=tuple(map(with_mac, s.circuits))) for s in service.sites)
        return replace(service, sites=tuple(sites))

    def _details(self, service):
        return [f"encapsulation {service.encapsulation}"] + [
            f"site {site.site_id} to {far} on {site.circuit_to(far)}"
            for site in service.sites
            for far in site.reach
        ]

    def _membership(self, service, circuit):
        site = _site_with(service, circuit)
        far = site.reach[site.circuits.index(circuit)]
        return vpn_of(service), *sorted((site.site_id, far))

    def _host(self, lan, vpn):
        return self._hosts[next(iter(lan.circuits.values()))]

    def _options(self, pe, vpn, service=None):
        kind = self._rng.choice(ENCAPSULATIONS) if self._errs() else self._encapsulations[vpn]
        if kind == TAGGED_MODE and service and not all(each.vlan for each in service.circuits):
            kind = RAW_MODE
        return super()._options(pe, vpn) | {"encapsulation": kind}
