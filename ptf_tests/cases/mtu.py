"""The largest frame that passes each limit, and the one that is a byte longer."""

from ptf.testutils import group

from controller.compiler.pipeline import DropCause
from ptf_tests.base import VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, Label, Tag, ethernet, filler
from ptf_tests.network import Circuit, Port, Pseudowire, Transit, Vpn

HEADER = 14
# Low enough that every frame here fits an interface with the usual MTU of 1500.
SERVICE_MTU, CORE_MTU = 1000, 1200
CORE_MTUS = {Port.CORE: CORE_MTU, Port.OTHER_CORE: CORE_MTU + 100}

WHOLE_PORT = Circuit(Port.ACCESS)
CIRCUITS = (WHOLE_PORT, Circuit(Port.TRUNK, 10), Circuit(Port.TRUNK, 20, 21))
LOCAL = (900, 901, 902)


class IntoAPseudowire(VplsTest):
    def runTest(self):
        overheads = {
            Pseudowire(1, 5001, control_word=False): 4,
            Pseudowire(2, 5002): 8,
            Pseudowire(4, 5004, tunnel=(801,)): 12,
            Pseudowire(5, 5005, tunnel=(801, 802), control_word=False): 12,
            Pseudowire(6, 5006, Port.OTHER_CORE, tunnel=(801, 802, 803)): 20,
        }
        self.start(Vpn(*CIRCUITS, *overheads, mtu=SERVICE_MTU), core_mtus=CORE_MTUS)
        for pseudowire, overhead in overheads.items():
            self.learn(pseudowire, BOB)
            largest = CORE_MTUS[pseudowire.port] - overhead
            for circuit in CIRCUITS:
                self.expect_unicast(circuit, ethernet(ALICE, BOB, size=largest), pseudowire)
                too_large = ethernet(ALICE, BOB, size=largest + 1)
                self.expect_filtered(circuit, too_large, DropCause.TOO_LARGE)


class IntoACircuit(VplsTest):
    """The limit is the service MTU, a header and two customer tags, however the frame came."""

    def runTest(self):
        pseudowires = (Pseudowire(1, 5001), Pseudowire(2, 5002, control_word=False))
        self.start(Vpn(*CIRCUITS, *pseudowires, mtu=SERVICE_MTU), local_labels=LOCAL)
        largest = ethernet(ALICE, BOB, [Tag(1), Tag(2)], SERVICE_MTU + HEADER + 8)
        for destination in CIRCUITS:
            self.learn(destination, BOB)
            ways_in = [(each, ()) for each in CIRCUITS if each != destination]
            ways_in += [(each, LOCAL[:depth]) for each in pseudowires for depth in range(4)]
            for source, under in ways_in:
                wire = self.arriving(source, largest, under)
                self.expect_unicast(source, largest, destination, wire)
                wire = self.arriving(source, largest + b"!", under)
                self.send(wire, dropped=[DropCause.TOO_LARGE])


class EachCopyOfAFloodIsJudgedAlone(VplsTest):
    def runTest(self):
        roomy, tight = Pseudowire(1, 5001), Pseudowire(2, 5002, tunnel=(801,))
        self.start(Vpn(WHOLE_PORT, roomy, tight, mtu=SERVICE_MTU), core_mtus=CORE_MTUS)
        frame = ethernet(ALICE, BROADCAST, size=CORE_MTU - 8)
        self.expect_flood(WHOLE_PORT, frame, [roomy], [DropCause.TOO_LARGE])


class InTransit(VplsTest):
    def runTest(self):
        out = Port.CORE
        transit = [Transit(700, out, 701), Transit(710, out), Transit(720, out, 721, (801, 802))]
        self.start(transit=transit, local_labels=LOCAL, core_mtus=CORE_MTUS)
        results = {700: [Label(701, 254)], 710: [], 720: [801, 802, Label(721, 254)]}
        for label, result in results.items():
            after = [*result, 5001]
            payload = filler(CORE_MTU - 4 * len(after))
            for depth in range(len(LOCAL) + 1):
                before = [*LOCAL[:depth], label, 5001]
                self.send(Port.OTHER_CORE.arriving(before, payload), [out.leaving(after, payload)])
                wire = Port.OTHER_CORE.arriving(before, payload + b"!")
                self.expect_rejected(wire, DropCause.TOO_LARGE)


class TightestCoreTest(VplsTest):
    REMOTE = Pseudowire(1, 5001, tunnel=(801,))

    def start_on_the_tightest_core(self):
        """Raises the core MTU a byte at a time, until the controller shows the pseudowire up."""
        vpn = Vpn(WHOLE_PORT, self.REMOTE, mtu=SERVICE_MTU)
        self.start(vpn, core_mtus={Port.CORE: SERVICE_MTU}, down=[self.REMOTE])
        for mtu in range(SERVICE_MTU + 1, CORE_MTU):
            self.reconfigure(vpn, core_mtus={Port.CORE: mtu})
            if self.fault(self.REMOTE) is None:
                return
        self.fail(f"the pseudowire never came up: {self.fault(self.REMOTE)}")


class UpPseudowireCarriesFullFrames(TightestCoreTest):
    def runTest(self):
        self.start_on_the_tightest_core()
        frame = ethernet(ALICE, BOB, size=HEADER + SERVICE_MTU)
        self.expect_flood(WHOLE_PORT, frame, [self.REMOTE])


class UpPseudowireCarriesFullTaggedFrames(TightestCoreTest):
    """Customer tags come on top of the service MTU, as they do towards a circuit."""

    def runTest(self):
        self.start_on_the_tightest_core()
        for tags in ([Tag(1)], [Tag(1), Tag(2)]):
            frame = ethernet(ALICE, BOB, tags, HEADER + 4 * len(tags) + SERVICE_MTU)
            self.expect_flood(WHOLE_PORT, frame, [self.REMOTE])


@group("jumbo")
class JumboFrames(VplsTest):
    """At the default core MTU of 9000."""

    def runTest(self):
        remote = Pseudowire(1, 5001)
        self.start(Vpn(WHOLE_PORT, remote, mtu=8970))
        self.expect_flood(remote, ethernet(BOB, ALICE, size=8992), [WHOLE_PORT])
        self.expect_unicast(WHOLE_PORT, ethernet(ALICE, BOB, size=8992), remote)
        self.expect_filtered(WHOLE_PORT, ethernet(ALICE, BOB, size=8993), DropCause.TOO_LARGE)
