"""BGP's own waiting times (RFC 4271 section 10)."""

from netkit.timers import Backoff, jittered

SILENCE = 3.0
"""How long to listen to a peer that may not send End-of-RIB, or not until it has ours."""


def keepalive_interval(hold_time: float) -> float:
    """A third of the hold time, but never under the second that the RFC sets as the least."""
    return max(1.0, jittered(hold_time / 3))


def connect_backoff(connect_retry: float) -> Backoff:
    """Waits that start short, for a peer that is just coming up, and grow to `connect_retry`."""
    return Backoff(0.2, connect_retry, growth=1.5, jitter=True)
