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
        self.doubted = set()  # the peers whose hold timer may be about to end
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
        self._apart = set()  # the speakers that it cannot connect to just now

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

    def when_read(self, then):
        """Once every peer has read all that has been said so far."""
        waiting = {None, *self.sessions}

        def note(address):
            waiting.remove(address)
            if not waiting:
                self._life.after(0, then)

        for address, channel in self.sessions.items():
            channel.when_read(lambda address=address: note(address))
        note(None)

    def fall_silent(self, address, outage):
        """Each end's hold timer runs from the last keepalive that it heard."""
        hold, rng = self.peers[address].hold_time, self._clock.rng
        other, us = self._running[address], self.config.router_id
        ours, theirs = (hold * rng.uniform(2 / 3, 1) for _ in range(2))
        for end, far, expiry, far_expiry in (
            (self, address, ours, theirs),
            (other, us, theirs, ours),
        ):
            end._life.after(far_expiry - hold / 6, end._doubt, far)
            end._lose(far, lambda give_up, expiry=expiry: self._clock.after(expiry, give_up))
        self._reconnect(other, hold + outage)

    def reset(self, address, before_closing=lambda close: close()):
        """Ends the session here at once, and at the far end with a NOTIFICATION."""
        other, us, due = self._running[address], self.config.router_id, []

        def close_when_both_are_ready(part):
            due.append(part)
            if len(due) == 2:
                for each in filter(None, due):
                    each()
                self._reconnect(other, 0)

        def end_here(give_up):
            give_up()
            before_closing(lambda: close_when_both_are_ready(None))

        self._lose(address, end_here)
        other._lose(us, close_when_both_are_ready)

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

    def _lose(self, address, then):
        """Takes nothing more from that peer. `then` is given the way to drop its routes."""
        other, us = self._running[address], self.config.router_id
        since = self._absences[address] = object()
        self._apart.add(other)

        def closed():
            self._mark_stale(address)
            then(lambda: self._life.after(0, self._give_up, address, since))

        other.sessions.pop(us).close(closed)

    def _doubt(self, address):
        if address in self.complete and address not in self.sessions:
            self.doubted.add(address)
            self._report_peers()

    def _reconnect(self, other, delay):
        def mend():
            self._apart.discard(other)
            other._apart.discard(self)
            if not other._life.over:
                self._life.after(0, self._connect, other.config.router_id)

        self._clock.after(delay + self._clock.rng.uniform(0.4, 4), mend)

    def _connect(self, address):
        other = self._running.get(address)
        if other and address not in self.sessions and other not in self._apart:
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
        self._forget_session(address)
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
        if route and peer.route_target_filter is not None and not isinstance(route, LabelledRoute):
            allowed = policy.restricted(route.attributes, peer.route_target_filter)
            route = route._replace(attributes=allowed) if allowed.route_targets else None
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
        self._forget_session(address)
        self._mark_stale(address)
        self._absences[address] = since = self._clock.now
        self._life.after(self.config.restart_time, self._give_up, address, since)
        self._report_peers()

    def _forget_session(self, address):
        self.complete.discard(address)
        self.doubted.discard(address)

    def _mark_stale(self, address):
        self._stale[address] = {key: None for key, paths in self._paths.items() if address in paths}

    def _give_up(self, address, since):
        if self._absences.get(address) == since:
            self._forget_session(address)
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
