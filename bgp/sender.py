"""What goes out over an established session, and when."""

import asyncio

from bgp.adj_rib_out import AdjRibOut
from bgp.config import PeerConfig
from bgp.connection import Connection
from bgp.context import Context
from bgp.export import Audience, Exporter
from bgp.memberships import MembershipsIn, MembershipsOut, memberships_for
from bgp.negotiation import Terms
from bgp.route import BlockKey, Route
from bgp.timers import SILENCE, Timer
from bgp.wire.family import L2VPN_VPLS, ROUTE_TARGETS, Family
from bgp.wire.update import MembershipUpdate

_SEND_BATCH = 256


class Sender:
    def __init__(
        self, connection: Connection, context: Context, peer: PeerConfig, terms: Terms
    ) -> None:
        local = context.config
        self._connection = connection
        self._context = context
        self._peer = peer
        self._terms = terms
        self._loop = asyncio.get_running_loop()
        self._next_batch: asyncio.Handle | None = None
        self._end_of_rib_owed = True

        audience = Audience(
            local.asn, local.cluster, terms.internal, terms.four_octet_as, peer.route_target_filter
        )
        self.exporter = Exporter(terms.peer, audience, send_tlvs=terms.reads_tlvs)
        offered = context.loc_rib.offered(internal=terms.internal)
        self.rib_out = AdjRibOut(offered, self._wants, self.exporter.encode)

        self.memberships_in = MembershipsIn()
        self._constrained = terms.route_target_constraint
        self._membership_wait = Timer(self._stop_waiting_for_memberships)
        self._memberships_out: MembershipsOut | None = None
        if terms.route_target_constraint:
            self._memberships_out = MembershipsOut(
                connection.local_address,
                local.asn,
                internal=terms.internal,
                four_octet_as=terms.four_octet_as,
            )
            prompt = terms.sends_end_of_rib_promptly
            self._membership_wait.start(local.convergence_time if prompt else SILENCE)
        self.update_memberships()
        self.follow_restart()

    @property
    def serves_us_as_a_reflector(self) -> bool:
        """Whether the peer asks for every route, while we ask only for our own targets."""
        return self.memberships_in.wants_everything and self._context.needed_targets is not None

    def route_changed(self, key: BlockKey) -> None:
        self.rib_out.route_changed(key)
        if self._next_batch is None:
            self.send_soon()

    def update_memberships(self) -> None:
        if self._memberships_out is not None:
            asn, needed = self._context.config.asn, self._context.needed_targets
            self._memberships_out.want(memberships_for(self._peer, asn, needed))
            self.send_soon()

    def follow_restart(self) -> None:
        """Sends whatever our restart, and the wait for memberships, no longer hold back."""
        context, helper = self._context, self._terms.restart
        # A peer that is itself restarting holds nothing of ours, and will not wait for long.
        defer = context.restart.defers_selection and helper is not None and not helper.restarting
        if defer != self.rib_out.own_routes_only:
            self.rib_out.own_routes_only = defer
            self.rib_out.reconsider()
        held = context.holds_end_of_rib or self._membership_wait.running
        if self._end_of_rib_owed and not held:
            self._end_of_rib_owed = False
            self.rib_out.finish()
        self.send_soon()

    def memberships_received(self, update: MembershipUpdate) -> None:
        for membership in update.withdrawn:
            self.memberships_in.remove(membership)
        for membership in update.announced:
            self.memberships_in.add(membership)
        if update.end_of_rib:
            self._membership_wait.cancel()
            self._constrained = True
        self.rib_out.reconsider()
        self.follow_restart()

    def refresh(self, family: Family) -> None:
        if family == L2VPN_VPLS:
            self.rib_out.refresh()
        elif family == ROUTE_TARGETS and self._memberships_out is not None:
            self._memberships_out.refresh()
        self.send_soon()

    def send_soon(self) -> None:
        pending = self.rib_out.backlog or (self._memberships_out and self._memberships_out.pending)
        if pending and self._next_batch is None and self._connection.writable:
            self._next_batch = self._loop.call_soon(self._send_batch)

    def stop(self) -> None:
        self._membership_wait.cancel()
        if self._next_batch is not None:
            self._next_batch.cancel()

    def _wants(self, route: Route) -> bool:
        if not self._constrained:
            return True
        targets, allowed = route.attributes.route_targets, self._peer.route_target_filter
        return self.memberships_in.wants(targets if allowed is None else targets & allowed)

    def _stop_waiting_for_memberships(self) -> None:
        # A restarting router may keep its memberships back until it has our End-of-RIB, and
        # then take that to mean that it has all our routes. So make it true.
        if self._terms.restart is not None:
            self._constrained = False
            self.rib_out.reconsider()
        self.follow_restart()

    def _send_batch(self) -> None:
        self._next_batch = None
        if self._memberships_out is not None and self._memberships_out.pending:
            self._connection.send(b"".join(self._memberships_out.take(_SEND_BATCH)))
        self._connection.send(b"".join(self.rib_out.take(_SEND_BATCH)))
        self.send_soon()
