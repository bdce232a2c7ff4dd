"""Closes a software switch's Linux interfaces to the host that it runs on.

A software switch takes its frames from packet sockets, which only copy them: Linux still handles
each one itself, and sends its own. Isolation stops both, and leaves packet sockets alone.
"""

from host_isolation.addresses import host_addresses
from host_isolation.isolation import Isolation, IsolationError, give_back, isolate, isolation_of

__all__ = ["Isolation", "IsolationError", "give_back", "host_addresses", "isolate", "isolation_of"]
