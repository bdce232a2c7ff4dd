"""A controller's BGP side, as the daemon's `Peers` runs it."""

from bgp import EVERYTHING, AddressFamily, Interest
from bgp.kinds import kind_of
from controller.model.peering import Peering, site_carriers
from tests.simulation.speaker import Speaker


def give_paths(edge, key, paths):
    edge.inbox.routes_changed(key, paths)


class Peers:
    def __init__(self, process, router, config, life):
        self.speaker = Speaker(router.clock, config.bgp, router.speakers, self)
        self.has_converged = False
        self._process, self._router, self._life = process, router, life
        self._resuming = False
        self._reachable = set()
        self._l2vpn = {p.address for p in config.peers if AddressFamily.L2VPN in p.families}
        self._carriers = site_carriers(config.bgp)
        self.reconfigure(config)

    def start(self, restarting, adopted):
        self._resuming = adopted
        self.speaker.start(restarting, adopted)
        self._life.after(self.speaker.config.convergence_time, self._converge)
        self.peers_changed()

    def reconfigure(self, config):
        """Only a u-PE constrains what it is sent."""
        targets = frozenset().union(*(each.import_targets for each in config.services.values()))
        self.speaker.ask_for(Interest(targets) if self._router.is_u_pe else EVERYTHING)

    @property
    def would_keep_our_routes(self):
        return bool(self._carriers & self.speaker.sessions.keys())

    def finish_restart(self):
        if self.has_converged and self.speaker.is_restarting:
            self.speaker.finish_restart()

    # The edge's announcer.

    def announce(self, nlri, attributes):
        self._router.note("announces", nlri, attributes.layer2_info)
        self.speaker.announce(kind_of(nlri).route(nlri, attributes, None))

    def withdraw(self, key):
        self._router.note("withdraws", key)
        self.speaker.withdraw(key)

    def offer(self, key, routes):
        self._router.note("offers", key, {str(to): route[0][-2:] for to, route in routes.items()})
        self.speaker.offer(key, routes)

    # The speaker's events.

    def paths_changed(self, key, paths):
        self._router.note("hears" if paths else "loses", key, *(p[1].next_hop for p in paths))
        give_paths(self._process.edge, key, paths)
        self._process.routes_changed()

    def peers_changed(self):
        edge, speaker = self._process.edge, self.speaker
        if edge.config.relays:
            edge.inbox.interests_changed(dict(speaker.interests))
        reachable = self._l2vpn & speaker.interests.keys()
        if self._reachable - reachable:
            edge.peer_lost()
        self._reachable = reachable
        edge.peering_changed(self._peering())
        self._process.changed()
        # A peer that is restarting too may be waiting for us (RFC 4724 section 4.1).
        running = self._router.speakers
        waiting = {each for each in speaker.sessions if running[each].is_restarting}
        if speaker.complete | waiting >= speaker.peers.keys():
            self._converge()

    def _peering(self):
        heard = self.speaker.complete - self.speaker.doubted
        if heard & self._carriers:
            return Peering.ALL if heard >= self._l2vpn else Peering.SOME
        return Peering.PRESUMED if self._resuming else Peering.NONE

    def _converge(self):
        if self.has_converged:
            return
        self._router.note("has converged")
        self.has_converged, self._resuming = True, False
        if self.speaker.is_restarting:
            self.peers_changed()
            self._process.edge.inbox.converged()
            self._life.after(self.speaker.config.convergence_time, self.finish_restart)
