"""Raw mode, tagged mode and local switching (RFC 4448 section 4.4.1, RFC 6624)."""

from controller.compiler.pipeline import DropCause
from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, BROADCAST, C_TAG, CAROL, S_TAG, Tag, ethernet, tagged
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn
from ptf_tests.sites import RAW, TAGGED, Site, Vpws

FRAME = ethernet(ALICE, BOB)
FIRST, SECOND = Circuit(Port.TRUNK, 10), Circuit(Port.TRUNK, 11)
WITH_WORD = Pseudowire(1, 5001, tunnel=(801,))
PLAIN = Pseudowire(2, 5002, Port.OTHER_CORE, control_word=False)
CUSTOMER_TAGS = ([], [Tag(11, priority=3)], [Tag(7, S_TAG, 6, 1), Tag(0, priority=1), Tag(4095)])
LOCAL_LABELS = (900, 901)


def urgent(circuit, frame):
    return circuit.port, tagged(frame, [Tag(circuit.vlan, circuit.tpid, 5, 1)])


class WorkedExampleOfTheDraft(VplsTest):
    """PE2 in draft-kompella-l2vpn-l2vpn-00 section 3.3.2, with VLANs for DLCIs."""

    def runTest(self):
        vlans = (107, 209, 265, 301, 414, 555, 654, 777, 888)
        ce4 = [Circuit(Port.TRUNK, vlan) for vlan in vlans]
        ce5 = [Circuit(Port.ACCESS, vlan) for vlan in range(417, 427)]
        block = {"offset": 0, "size": 10, "base": 1000}
        ce0 = Pseudowire(0, 1004, tunnel=(10001,), local_site=4, announces=block)
        sites = [
            Site(*ce4, site_id=4, first_remote_site=0, label_base=4000),
            Site(*ce5, site_id=5, first_remote_site=0),
        ]
        vpn = Vpws(TAGGED, *sites, ce0, control_word=False)
        self.start(vpn, label_pool="4000-9998", local_labels=[9999])

        on_107, on_104, on_417 = (tagged(FRAME, [Tag(vlan)]) for vlan in (107, 104, 417))
        self.send((Port.TRUNK, on_107), [Port.CORE.leaving([10001, 1004], on_107)])
        for labels in ([9999, 4000], [4000]):
            self.send(Port.CORE.arriving(labels, on_104), [(Port.TRUNK, on_107)])
        self.send((Port.ACCESS, on_417), [Port.CORE.leaving([10001, 1005], on_417)])
        self.expect_joined(Circuit(Port.TRUNK, 555), Circuit(Port.ACCESS, 421), FRAME)


class RawModeKeepsTheServiceTagOffTheCore(VplsTest):
    def runTest(self):
        self.start(Vpws(RAW, Site(FIRST, SECOND), WITH_WORD, PLAIN))
        for circuit, remote in ((FIRST, WITH_WORD), (SECOND, PLAIN)):
            for tags in CUSTOMER_TAGS:
                self.expect_joined(circuit, remote, ethernet(ALICE, BOB, tags))
            self.send(urgent(circuit, FRAME), [self.leaving(remote, FRAME)])


class RawModeCarriesAllThatAWholePortSends(VplsTest):
    def runTest(self):
        ends = {Circuit(Port.ACCESS): WITH_WORD, Circuit(Port.TRUNK): PLAIN}
        self.start(Vpws(RAW, Site(*ends), *ends.values()))
        _, labelled = self.arriving(PLAIN, FRAME)  # a customer's labels mean nothing to us
        for circuit, remote in ends.items():
            for frame in (*(ethernet(ALICE, BOB, tags) for tags in CUSTOMER_TAGS), labelled):
                self.expect_joined(circuit, remote, frame)


class TaggedModeCarriesTheServiceTagAndRewritesIt(VplsTest):
    def runTest(self):
        for tpid in (C_TAG, S_TAG):
            ends = {Circuit(Port.TRUNK, 10, tpid=tpid): WITH_WORD}
            ends[Circuit(Port.TRUNK, 11, tpid=tpid)] = PLAIN
            self.start(Vpws(TAGGED, Site(*ends), *ends.values()), local_labels=LOCAL_LABELS)
            for circuit, remote in ends.items():
                self._expect_tag_to_cross(circuit, remote)
            self.router.stop()

    def _expect_tag_to_cross(self, circuit, remote):
        far_tags = (Tag(0, C_TAG, 0, 1), Tag(11, S_TAG, 5, 0), Tag(4094, C_TAG, 7, 1))
        for depth, (tags, far) in enumerate(zip(CUSTOMER_TAGS, far_tags, strict=True)):
            frame = ethernet(ALICE, BOB, tags)
            near = far._replace(vlan=circuit.vlan, tpid=circuit.tpid)
            at_home = circuit.port, tagged(frame, [near])
            self.send(at_home, [self.leaving(remote, tagged(frame, [near._replace(tpid=C_TAG)]))])
            self.send(self.arriving(remote, tagged(frame, [far]), LOCAL_LABELS[:depth]), [at_home])


class TaggedModeDropsAnUntaggedFrame(VplsTest):
    def runTest(self):
        self.start(Vpws(TAGGED, Site(FIRST, SECOND), WITH_WORD, PLAIN))
        # A TPID one word before or after the place of the tag.
        early = ethernet("02:a1:81:00:00:0a", BOB)
        late = FRAME[:16] + bytes(Tag(10)) + FRAME[20:]
        for remote in (WITH_WORD, PLAIN):
            for frame in (FRAME, early, late):
                self.expect_rejected(self.arriving(remote, frame), DropCause.UNTAGGED)


class LocalSitesAreSwitchedWithoutTheCore(VplsTest):
    """Site 2 is on the port of site 1, and site 3 on another."""

    def runTest(self):
        to_2, to_3 = Circuit(Port.TRUNK, 12), Circuit(Port.TRUNK, 13)
        from_2, from_3 = Circuit(Port.TRUNK, 21), Circuit(Port.ACCESS, 31, tpid=S_TAG)
        sites = [Site(to_2, to_3, site_id=1, first_remote_site=2), Site(from_2, site_id=2)]
        for mode in (RAW, TAGGED):
            self.start(Vpws(mode, *sites, Site(from_3, site_id=3)))
            for one, other in ((to_2, from_2), (to_3, from_3)):
                self.expect_joined(one, other, ethernet(ALICE, BROADCAST, CUSTOMER_TAGS[-1]))
                self.send(urgent(one, FRAME), [urgent(other, FRAME)])
            self.router.stop()


class WholePortIsSwitchedToALocalVlan(VplsTest):
    def runTest(self):
        whole = Circuit(Port.ACCESS)
        self.start(Vpws(RAW, Site(whole, site_id=1, first_remote_site=3), Site(FIRST)))
        for tags in CUSTOMER_TAGS:
            self.expect_joined(whole, FIRST, ethernet(ALICE, BOB, tags))


class AnyAddressButPauseIsCarriedAndNoneIsLearned(VplsTest):
    def runTest(self):
        bridged = Circuit(Port.ACCESS)
        self.start(Vpws(RAW, Site(FIRST), WITH_WORD), Vpn(bridged))
        spanning_tree, slow_protocols = "01:80:c2:00:00:00", "01:80:c2:00:00:02"
        for address in (ALICE, BROADCAST, "00:00:00:00:00:00", spanning_tree, slow_protocols):
            self.expect_joined(FIRST, WITH_WORD, ethernet(address, address))
        for source in (FIRST, WITH_WORD):
            pause = ethernet(ALICE, "01:80:c2:00:00:01")
            self.expect_rejected(self.arriving(source, pause), DropCause.PAUSE)

        self.learn(bridged, CAROL)  # digests keep their order
        self.assertEqual(self.stations(), {Station(CAROL, bridged)})
        self.assertEqual({vsi for vsi, *_ in self.router.digests}, {self.ids(bridged)[0]})
