"""Stations that fall silent are forgotten (RFC 4761 section 4.2.2)."""

from ptf_tests.base import Station, VplsTest
from ptf_tests.frames import ALICE, BOB, CAROL, ethernet
from ptf_tests.network import Circuit, Port, Pseudowire, Vpn

HOME, OTHER = Circuit(Port.ACCESS), Circuit(Port.TRUNK, 10)
REMOTE = Pseudowire(1, 5001)
AGING = 2


class SilentStationsAgeOutAndAreLearnedAgain(VplsTest):
    def runTest(self):
        self.start(Vpn(HOME, OTHER, REMOTE, mac_aging=AGING))
        self.learn(OTHER, BOB)
        self.learn(REMOTE, CAROL)
        self.wait_for_stations(lambda stations: not stations)
        for mac in (BOB, CAROL):
            self.expect_flood(HOME, ethernet(ALICE, mac), [OTHER, REMOTE])
        self.learn(OTHER, BOB)
        self.expect_unicast(HOME, ethernet(ALICE, BOB), OTHER)


class OnlySendingKeepsAStation(VplsTest):
    """Alice is the older entry, and talks to Bob until he, who only listens, is forgotten."""

    def runTest(self):
        # With one circuit, her frames come out alike whether Bob is known or not.
        self.start(Vpn(HOME, REMOTE, mac_aging=AGING))
        self.learn(REMOTE, ALICE)
        self.learn(HOME, BOB)

        def talk_and_see_bob_gone():
            self.expect_unicast(REMOTE, ethernet(ALICE, BOB), HOME)
            return self.stations() == {Station(ALICE, REMOTE)}

        self.wait_until(talk_and_see_bob_gone, self.stations)
        # Had she aged, her next frame would have hidden it by teaching her address again.
        idle_ports = {logical_port for *_, logical_port in self.router.idle_notices}
        self.assertEqual(idle_ports, {self.ids(HOME)[1]})


class MovedStationStillAges(VplsTest):
    def runTest(self):
        self.start(Vpn(HOME, OTHER, REMOTE, mac_aging=AGING))
        self.learn(OTHER, BOB)
        self.learn(REMOTE, BOB)
        self.wait_for_stations(lambda stations: not stations)
        self.expect_flood(HOME, ethernet(ALICE, BOB), [OTHER, REMOTE])


class EachVpnHasItsOwnTimer(VplsTest):
    def runTest(self):
        slow, never = Circuit(Port.TRUNK, 20), Circuit(Port.TRUNK, 30)
        self.start(Vpn(HOME, mac_aging=AGING), Vpn(slow), Vpn(never, mac_aging=0))
        for member in (never, slow, HOME):
            self.learn(member, BOB)
        self.wait_for_stations(lambda stations: Station(BOB, HOME) not in stations)
        self.assertEqual(self.stations(), {Station(BOB, slow), Station(BOB, never)})


class NewTimerAppliesToKnownStations(VplsTest):
    def runTest(self):
        self.start(Vpn(HOME, OTHER, REMOTE))
        self.learn(OTHER, BOB)
        self.reconfigure(Vpn(HOME, OTHER, REMOTE, mac_aging=AGING))
        self.wait_for_stations(lambda stations: not stations)
        self.assertTrue(self.router.idle_notices, "the station was flushed, not aged")
        self.expect_flood(HOME, ethernet(ALICE, BOB), [OTHER, REMOTE])
