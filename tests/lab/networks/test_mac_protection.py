"""Limits on learning, judged by where frames go."""

import itertools
import secrets
from contextlib import ExitStack

import pytest

from tests.lab.networks.provider import PORTS, SPARE_PORT, host_mac, peer, service
from tests.support.frames import BROADCAST, ethernet
from tests.support.waiting import wait_until

GREEN = {"port": PORTS["green"]}
SPARE = {"port": SPARE_PORT}
A, B, C, D = (host_mac(number) for number in range(0xA, 0xE))
HOLD_TIME = 3


class Green:
    """Green's hosts: green1 and spare on pe1, and green2 on pe2."""

    def __init__(self, provider, taps):
        self.provider = provider
        self.taps = taps

    def configure(self, circuits=(GREEN, SPARE), **keys):
        self.provider.add_green(circuits=circuits, **keys)
        for router in ("pe1", "pe2"):
            self.provider.wait_for_wire(router, "green")

    def macs(self):
        """Returns once the switch holds them, which is after the controller lists them."""
        macs = self.provider.macs("pe1", "green")
        wait_until(lambda: not self.provider.show("pe1", "summary")["pending_writes"])
        return macs

    def speak(self, host, source, until):
        """Repeats itself, since a switch may sit on a digest that it has sent before."""
        wait_until(lambda: self.taps[host].send(ethernet(source)) and until(self.macs()))

    def learn(self, host, source):
        self.speak(host, source, until=lambda macs: source in macs)

    def reached_by(self, destination):
        """Which of pe1's hosts get a frame from green2."""
        text, marker = secrets.token_bytes(16), secrets.token_bytes(16)
        self.taps["green2"].send(ethernet(host_mac(2), destination, payload=text))
        self.taps["green2"].send(ethernet(host_mac(2), BROADCAST, payload=marker))
        hosts = ("green1", "spare")
        wait_until(lambda: all(self.taps[host].heard(marker) for host in hosts), "the marker")
        return [host for host in hosts if self.taps[host].heard(text)]


@pytest.fixture
def green(provider):
    with ExitStack() as stack:
        hosts = ("green1", "green2", "spare")
        yield Green(provider, {host: stack.enter_context(provider.tap(host)) for host in hosts})


def test_frames_to_macs_beyond_a_limit_are_flooded(green):
    green.configure([GREEN | {"mac_limit": 1}, SPARE], mac_limit=2)
    green.learn("green1", A)
    green.taps["green1"].send(ethernet(B))  # over the circuit's limit
    green.learn("spare", C)
    green.taps["spare"].send(ethernet(D))  # over the service's
    everyone = ["green1", "spare"]
    assert list(map(green.reached_by, (A, C, B, D))) == [["green1"], ["spare"], everyone, everyone]
    assert green.macs().keys() == {A, C}


def test_a_static_mac_needs_no_learning_and_cannot_be_taken(green):
    green.configure([GREEN | {"static_macs": [A]}, SPARE])
    assert green.reached_by(A) == ["green1"]
    green.taps["spare"].send(ethernet(A))
    green.learn("spare", B)
    assert green.macs()[A] == (f"port {PORTS['green']}", "static")
    assert green.reached_by(A) == ["green1"]


def test_a_flapping_mac_is_held_where_it_is(green):
    green.configure(mac_flap={"moves": 2, "window": 600, "hold": 600})
    for host, circuit in (("green1", GREEN), ("spare", SPARE), ("green1", GREEN)):
        place = (f"port {circuit['port']}", "learned")
        green.speak(host, A, until=lambda macs, place=place: macs.get(A) == place)
        assert green.reached_by(A) == [host]
    green.speak("spare", A, until=lambda macs: macs[A][1] == "damped")
    assert green.reached_by(A) == ["green1"]


def test_a_mac_flood_starves_neither_keepalives_nor_other_customers(provider, green):
    green.configure()
    green.learn("green1", A)
    services = {"green": service("green", 1, circuits=[GREEN, SPARE])}
    provider.reload("pe1", services=services, peers=[peer(9, hold_time=HOLD_TIME)])
    wait_until(lambda: provider.session("pe1", 9)["state"] == "established")
    sessions = provider.log("pe1").count("established")
    sources = (f"06:00:{number.to_bytes(4).hex(':')}" for number in itertools.count())
    newcomer = f"0a:{secrets.token_bytes(5).hex(':')}"

    def flood():
        for source in itertools.islice(sources, 200):
            green.taps["green1"].send(ethernet(source, A))  # to its own port, so it goes no further
        return True

    def green_count():
        return provider.show("pe1", "services")[-1]["macs"]

    with provider.tap("blue1") as blue:
        wait_until(lambda: flood() and green_count() > 1000, "the flood to be learned")
        wait_until(
            lambda: (
                flood()
                and blue.send(ethernet(newcomer))
                and newcomer in provider.macs("pe1", "blue")
            ),
            "blue's new MAC to be learned",
        )
        uptime = provider.session("pe1", 9)["uptime"]
        wait_until(lambda: flood() and provider.session("pe1", 9)["uptime"] > uptime + HOLD_TIME)
    assert provider.log("pe1").count("established") == sessions > 0
