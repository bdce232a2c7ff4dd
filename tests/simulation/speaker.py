"""BGP without the wire: sessions and graceful restart are modelled, and the policy is real."""

from bgp import EVERYTHING, FLAG_FORWARDER, LabelledRoute, Route, policy
from bgp.decision import best_route
from bgp.route import RouteSource
from tests.simulation.channel import END_OF_RIB, Channel
from tests.simulation.clock import Lifetime

INTEREST = "interest"  # stands for all of a speaker's route target memberships


class Speaker:
    """As it is, a reflector. A router's also has a `listener`, and routes and offers of its own."""

    def __init__(self, clock, config, running, listener=None):
        self.config = config
        self.peers = {peer.address: peer for peer in config.peers}
        self.interests = {}  # of the established and restarting peers
        self.complete = set()  # the peers whose session has brought End-of-RIB
        self.sessions = {}  # the channel to each peer
        self.is_restarting = False
        self._clock, self._life = clock, Lifetime(clock)
        self._running, self._listener = running, listener
        self._preserved = True
        self._interest = EVERYTHING
        self._own, self._offers = {}, {}
        self._paths = {}  # by key, then by peer
        self._stale = {}  # keys, by peer
        self._absences = {}

    def start(self, restarting=False, preserved=True):
        self.is_restarting, self._preserved = restarting, preserved
        self._running[self.config.router_id] = self
        rng = self._clock.rng
        for address in self.peers:
            delay = rng.choice((0.1, 0.5, 4)) * rng.uniform(0.1, 1)
            self._life.after(delay, self._connect, address)

    def finish_restart(self):
        self.is_restarting, self._preserved = False, True
        self._owe(END_OF_RIB)

    def stop(self):
        self._life.over = True
        self._running.pop(self.config.router_id, None)
        for address, channel in self.sessions.items():
            other, us = self._running[address], self.config.router_id
            other.sessions.pop(us).close(lambda: None)
            channel.close(lambda other=other, us=us: other._retain(us))

    def announce(self, route):
        self._own[route[0].key] = route
        self._owe(route[0].key)

    def withdraw(self, key):
        del self._own[key]
        self._owe(key)

    def offer(self, key, routes):
        self._offers[key] = dict(routes)
        self._owe(key)

    def ask_for(self, interest):
        self._interest = interest
        self._owe(INTEREST)

    def paths(self, key):
        """Best first."""
        found = list(self._paths.get(key, {}).values())
        if len(found) < 2:
            return found
        best = best_route(found, self.config.asn)
        return [best, *(each for each in found if each is not best)]

    def received(self):
        return {key: self.paths(key) for key, paths in self._paths.items() if paths}

    def received_from(self, address):
        return [paths[address] for paths in self._paths.values() if address in paths]

    def reflects_as_forwarder(self, address, site_id, target):
        return any(
            isinstance(best, Route)
            and best.source.address == address
            and best.block.site_id == site_id
            and target in best.attributes.route_targets
            and best.attributes.layer2_info.flags & FLAG_FORWARDER
            for best, *_ in self.received().values()
        )

    def _owe(self, key):
        for channel in self.sessions.values():
            channel.owe(key)

    def _connect(self, address):
        if address not in self.sessions and (other := self._running.get(address)):
            self._open(other)
            other._open(self)

    def _open(self, other):
        address, us = other.config.router_id, self.config.router_id
        channel = self.sessions[address] = Channel(
            self._clock,
            lambda key: self._message(self.peers[address], key),
            lambda key, message: other._receive(us, key, message),
        )
        self._absences.pop(address, None)
        if not (other.is_restarting and other._preserved):
            self._sweep(address)
        channel.owe(INTEREST)
        self._owe_all(channel)
        if not self.is_restarting:
            channel.owe(END_OF_RIB)
        self._report_peers()

    def _owe_all(self, channel):
        for key in [*self._own, *self._offers, *(self._paths if self.config.is_reflector else ())]:
            channel.owe(key)

    def _message(self, peer, key):
        if key is INTEREST:
            return self._interest
        route = self._own.get(key) or self._offers.get(key, {}).get(peer.address)
        if self.config.is_reflector:
            route = next(iter(self.paths(key)), None)
        if not (route and policy.may_pass(route, peer, self.config.asn)):
            return None
        interest = self.interests.get(peer.address, EVERYTHING)
        if isinstance(route, LabelledRoute) or interest.wants(route.attributes.route_targets):
            return self._exported(route, peer)
        return None

    def _exported(self, route, peer):
        (_, attributes, source), local = route, self.config
        internal = peer.asn == local.asn
        if peer.route_target_filter is not None:
            attributes = policy.restricted(attributes, peer.route_target_filter)
        if source:
            attributes = policy.passed_on(attributes, source, local.asn, local.cluster)
            if (source.asn == local.asn) != internal:
                attributes = policy.with_site_preference(attributes, entering=internal)
        attributes = policy.exported(attributes, local.asn, internal=internal)
        return route._replace(attributes=attributes, source=None)

    def _receive(self, address, key, message):
        if self._life.over:
            return
        if key is INTEREST:
            self.interests[address] = message
            if address in self.sessions:
                self._owe_all(self.sessions[address])
            self._report_peers()
        elif key is END_OF_RIB:
            self._sweep(address)
            self.complete.add(address)
            self._report_peers()
        else:
            self._put(address, key, message)

    def _put(self, address, key, route):
        self._stale.get(address, {}).pop(key, None)
        paths, peer = self._paths.setdefault(key, {}), self.peers[address]
        paths.pop(address, None)
        if route and not policy.has_looped(route.attributes, self.config):
            roles = peer.route_reflector_client, peer.next_hop_self, peer.next_hop_unchanged
            paths[address] = route._replace(source=RouteSource(address, peer.asn, address, *roles))
        if self._listener:
            self._listener.paths_changed(key, self.paths(key))
        else:
            self._owe(key)

    def _retain(self, address):
        if self._life.over:
            return
        self.complete.discard(address)
        self._stale[address] = {key: None for key, paths in self._paths.items() if address in paths}
        self._absences[address] = since = self._clock.now
        self._life.after(self.config.restart_time, self._give_up, address, since)
        self._report_peers()

    def _give_up(self, address, since):
        if self._absences.get(address) == since:
            self._clock.note(self.config.router_id, "gives up", address)
            self.interests.pop(address, None)
            self._report_peers()
            self._sweep(address)

    def _sweep(self, address):
        for key in self._stale.pop(address, ()):
            self._put(address, key, None)

    def _report_peers(self):
        if self._listener:
            self._listener.peers_changed()
