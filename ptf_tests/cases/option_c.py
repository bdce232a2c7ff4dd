"""Tunnels from labelled routes (RFC 8277), on a PE and through a border router."""

from dataclasses import replace

from bgp import IMPLICIT_NULL
from controller.compiler.pipeline import DropCause
from ptf_tests.frames import ALICE, BOB, BROADCAST, Label, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire, Tunnel, Vpn
from ptf_tests.peers import Peer, RelayTest

LABELLED = {"families": ["labelled-unicast"]}
HOME = Circuit(Port.ACCESS)
FRAME = ethernet(ALICE, BROADCAST)
INNER = Label(5001, ttl=77, traffic_class=2)


class ThePeAddsTheLearnedLabel(RelayTest):
    def runTest(self):
        tunnels = (
            Tunnel(21),
            Tunnel(22, Port.OTHER_CORE, (822,)),
            Tunnel(23, labels=(823, 824)),
            Tunnel(24, in_gre=True),
        )
        borders = [Peer(tunnel, options=LABELLED) for tunnel in tunnels]
        remote = Pseudowire(1, 5001, learned=True)
        self.start(Vpn(HOME, remote), peers=borders, down=[remote])
        for label, border in enumerate(borders, start=7000):
            route = border.labelled(remote.site, label)
            self.hear(route)
            leaving = border.tunnel.leaving([label, remote.label], bytes(4) + FRAME)
            self.send(HOME.on_wire(FRAME), [leaving], [DropCause.SAME_PORT])
        self.learn(remote, BOB)
        self.lose(route)
        self.assertIn("no tunnel", self.fault(remote))
        self.expect_flood(HOME, FRAME, [])


class ImplicitNullCountsOnlyFromTheRouterItself(RelayTest):
    def runTest(self):
        border = Peer(Tunnel(21, labels=(821,)), options=LABELLED)
        remote = Pseudowire(1, 5001, tunnel=(821,), learned=True)
        self.start(Vpn(HOME, remote), peers=[border], down=[remote])
        route = border.labelled(remote.site, IMPLICIT_NULL)
        self.hear(route)
        self.expect_flood(HOME, FRAME, [])
        # The PE itself, with its address on the link for the next hop.
        self.hear(route._replace(source=route.source._replace(router_id=remote.pe)))
        self.expect_flood(HOME, FRAME, [remote])


class AFourthLabelDoesNotFitAndAConfiguredTunnelWins(RelayTest):
    def runTest(self):
        border = Peer(Tunnel(21, labels=(821, 822, 823)), options=LABELLED)
        shallow = Peer(Tunnel(22), options=LABELLED)
        learned, configured = Pseudowire(1, 5001, learned=True), Pseudowire(2, 5002, tunnel=(802,))
        self.start(Vpn(HOME, learned, configured), peers=[border, shallow], down=[learned])
        self.hear(border.labelled(learned.site, 7001), shallow.labelled(configured.site, 7002))
        self.assertIn("4 labels", self.fault(learned))
        self.expect_flood(HOME, FRAME, [configured])


class BorderTest(RelayTest):
    PE = Peer(Tunnel(1, Port.CORE, (801, 802)), options=LABELLED)
    PARTNER = Peer(Tunnel(2, Port.OTHER_CORE), 64513, LABELLED | {"next_hop_self": True})

    def start(self, **settings):
        ports = {Port.OTHER_CORE: {"asn": self.PARTNER.asn}, Port.TRUNK: {"asn": 64514}}
        super().start(peers=[self.PE, self.PARTNER], core_ports=ports, **settings)

    def expect_switched(self, sender, label, tunnel, swapped):
        wire = sender.tunnel.arriving([Label(label, 40, 5), INNER], FRAME)
        self.send(wire, [tunnel.leaving([*swapped, INNER], FRAME, traffic_class=5)])
        for port in {Port.CORE, Port.OTHER_CORE, Port.TRUNK} - {sender.tunnel.port}:
            self.expect_rejected(port.arriving([label, INNER], FRAME), DropCause.UNKNOWN_LABEL)


class TheBorderPopsAndPushesTowardsItsOwnPes(BorderTest):
    def runTest(self):
        silent = Tunnel(5, labels=(805,), options={"announce": True})
        self.start(tunnels=[silent])
        own = self.PE.labelled(1, IMPLICIT_NULL)
        self.hear(own)
        for_silent = replace(self.PE, tunnel=silent).labelled(5, IMPLICIT_NULL)
        for route, tunnel in ((own, self.PE.tunnel), (for_silent, silent)):
            label = self.offers(route)[self.PARTNER].label
            self.expect_switched(self.PARTNER, label, tunnel, [])
            alone = self.PARTNER.tunnel.arriving([label], FRAME)
            self.expect_rejected(alone, DropCause.BAD_LABEL_STACK)


class TheBorderSwapsTowardsTheOtherAs(BorderTest):
    def runTest(self):
        self.start(local_labels=[900])
        far = self.PARTNER.labelled(7, 7007)
        self.hear(far)
        label = self.offers(far)[self.PE].label
        self.expect_switched(self.PE, label, self.PARTNER.tunnel, [Label(7007, 39, 5)])
        three_labels = self.PE.tunnel.arriving([900, label, INNER], FRAME)
        self.send(three_labels, [self.PARTNER.tunnel.leaving([Label(7007, 254), INNER], FRAME)])
        self.lose(far)
        self.expect_rejected(three_labels, DropCause.UNKNOWN_LABEL)
