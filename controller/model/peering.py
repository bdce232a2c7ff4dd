"""How far BGP reaches, as the election of a designated forwarder needs to know it."""

from enum import Enum

from bgp import AddressFamily, IPAddress, SpeakerConfig


class Peering(Enum):
    """How many of the BGP peers are up."""

    NONE = "none"
    PRESUMED = "presumed"  # none, but our routes are being kept through a restart
    SOME = "some"
    ALL = "all"


def site_carriers(config: SpeakerConfig) -> set[IPAddress]:
    """The peers through which a site's other PE hears of us. A u-PE or another AS will not do
    for one in our own AS, so those count only if there is nothing else."""
    peers = [each for each in config.peers if AddressFamily.L2VPN in each.families]
    inner = [each for each in peers if each.asn == config.asn and not each.next_hop_self]
    return {each.address for each in inner or peers}
