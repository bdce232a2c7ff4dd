"""A third PE's BGP session with the reflector. Its frames come and go at the host `beyond`."""

import secrets
import socket
from contextlib import contextmanager

from tests.lab.networks.provider import address, client
from tests.support import bgp_bytes as wire
from tests.support.frames import ethernet
from tests.support.waiting import DEADLINE, wait_until

SITE = 3
LABEL = 3000  # that pe1 must send with
NLRI = wire.nlri(SITE, base=LABEL)


def joining_blue(attributes=wire.USUAL):
    return wire.update(attributes + wire.reach(NLRI, next_hop=bytes((192, 0, 2, SITE))))


def set_hop_limit(session, hops):
    session.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, hops)


def open_socket(provider):
    # Deprecated, so that pe2's own session never picks it as its source.
    command = f"ip address replace {address(SITE)}/128 dev mgmt nodad preferred_lft 0"
    provider.lab.run("pe2", *command.split()).check_returncode()
    session = provider.lab.open_socket("pe2", socket.AF_INET6)
    set_hop_limit(session, 255)
    session.bind((address(SITE), 0))
    return session


def admit(provider, **keys):
    """Makes the guest a client of the reflector, with no password unless one is given."""
    guest = {key: value for key, value in client(SITE).items() if key != "password"}
    return provider.reload("rr", peers=[client(1), client(2), guest | keys])


@contextmanager
def guest_session(provider):
    with open_socket(provider) as session:
        session.settimeout(DEADLINE)
        session.connect((address(9), 179))
        greeting = wire.open_message(router_id=f"192.0.2.{SITE}", hold_time=0)
        session.sendall(greeting + wire.message(wire.KEEPALIVE))
        wait_until(lambda: provider.session("rr", SITE)["state"] == "established", "the guest")
        yield session


def labels_sent_to_guest(provider):
    """The labels on which pe1 floods a blue broadcast towards the guest."""
    with (
        provider.tap("blue1") as sender,
        provider.tap("blue2") as witness,
        provider.tap("beyond") as beyond,
    ):
        # Once later frames have crossed two switches, the first has had its time to cross one.
        texts = [secrets.token_bytes(16) for _ in range(3)]
        for text in texts:
            sender.send(ethernet("02:00:00:00:00:01", payload=text))
            wait_until(lambda text=text: witness.heard(text), "a broadcast to reach blue2")
        return [int.from_bytes(frame[14:17]) >> 4 for frame in beyond.heard(texts[0])]
