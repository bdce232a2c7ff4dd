"""The base of tests that stand in for LDP, L2TP and BGP discovery."""

from bgp import Member, MemberRoute, PathAttributes, RouteDistinguisher, RouteTarget, VplsId
from ptf_tests.base import VplsTest
from ptf_tests.signalled import (
    RAW_TYPE,
    TAGGED_TYPE,
    VPLS_ID,
    L2tpWire,
    LdpWire,
    StaticWire,
    Wire,
    wires_of,
)


class SignalledTest(VplsTest):
    """A member can also be an `LdpWire`, a `StaticWire` or an `L2tpWire`."""

    def start(self, *vpns, **settings):
        wires = wires_of(*vpns)
        tunnels = [each.way for each in wires if not each.learned]
        settings.setdefault("protocols", {"ldp": {}, "l2tp": {}})
        super().start(*vpns, tunnels=tunnels, **settings)
        for wire in wires:
            if wire.discovered:
                self._discover(wire)
        self.signal(*(each for each in wires if not isinstance(each, StaticWire)))

    def signal(self, *wires):
        """Each far end sets its pseudowire up. One may stand in for another of the same key."""

        def tell(edge):
            for wire in wires:
                vpn = next(v for v in self.network.vpns if wire.key in (w.key for w in wires_of(v)))
                is_tagged = vpn.options.get("encapsulation") == "ethernet-vlan"
                pw_type, mtu = TAGGED_TYPE if is_tagged else RAW_TYPE, vpn.options.get("mtu", 1500)
                edge.inbox.session_changed(wire.key.peer, None)
                edge.inbox.pseudowire_changed(wire.key, wire.state(pw_type, mtu))

        self.change(tell)

    def unsignal(self, wire):
        nothing = type(wire.state(RAW_TYPE, 0))()
        self.change(lambda edge: edge.inbox.pseudowire_changed(wire.key, nothing))

    def wire_fault(self, wire):
        rows = self.router.show("pseudowires")
        (row,) = (each for each in rows if each["remote_pe"] == str(wire.pe))
        return row["reason"]

    def in_label(self, pseudowire):
        if isinstance(pseudowire, StaticWire):
            return pseudowire.in_label
        if not isinstance(pseudowire, LdpWire):
            return super().in_label(pseudowire)
        offers = self.router.told.offers
        self.wait_until(lambda: offers.get(pseudowire.key), lambda: f"LDP was given {offers}")
        return offers[pseudowire.key].label

    def arriving(self, member, frame, under=()):
        if isinstance(member, L2tpWire):
            return member.port.arriving_ip(member.packet(frame))
        if isinstance(member, LdpWire):
            return member.way.arriving([*under, self.in_label(member)], member.payload(frame))
        return super().arriving(member, frame, under)

    def leaving(self, member, frame):
        return member.leaving(frame) if isinstance(member, Wire) else super().leaving(member, frame)

    def _discover(self, wire):
        target = RouteTarget.parse(self.network.rd(self.network.vpn_of(wire)))
        rd = RouteDistinguisher.parse(f"{wire.pe}:1")
        member = Member(rd, int(wire.pe), VplsId.parse(VPLS_ID))
        route = MemberRoute(member, PathAttributes(wire.pe, frozenset([target])))
        self.change(lambda edge: edge.inbox.routes_changed(member.key, [route]))
