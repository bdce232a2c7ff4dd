"""Does the work that Linux leaves to a network card: checksums, and cutting large frames.

A veth or a tap passes that work on undone, and GRO undoes it on arrival.
"""

from bmv2_env.embedded.offloads.headers import OffloadError
from bmv2_env.embedded.offloads.request import NEEDS_CHECKSUM, VNET_HEADER, wire_frames

__all__ = ["NEEDS_CHECKSUM", "VNET_HEADER", "OffloadError", "wire_frames"]
