"""Loopback ports for the servers that tests start."""

import socket

_handed_out = set()


def free_port(address="127.0.0.1"):
    """A TCP port that is free on `address`, and that no earlier call has returned."""
    family = socket.AF_INET6 if ":" in str(address) else socket.AF_INET
    while True:
        with socket.socket(family) as probe:
            probe.bind((str(address), 0))
            port = probe.getsockname()[1]
        if port not in _handed_out:
            _handed_out.add(port)
            return port
