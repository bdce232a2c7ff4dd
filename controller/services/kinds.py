"""What each kind of service is made of. A new kind of signalling is one more source here."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from controller.config.service_model import (
    NPeConfig,
    PoolsConfig,
    PseudowireConfig,
    ServiceConfig,
    SignalledVplsConfig,
    SpliceConfig,
    VplsConfig,
    VpwsConfig,
)
from controller.services.cross_connect import CrossConnectForwarder
from controller.services.forwarder import Forwarder
from controller.services.switched import SwitchingForwarder
from controller.services.vsi import VsiForwarder
from controller.signalling.bgp.vpls import BgpVpls
from controller.signalling.bgp.vpws import BgpVpws
from controller.signalling.context import Context
from controller.signalling.source import Source
from controller.signalling.static import StaticPseudowires
from controller.signalling.targeted.n_pe import NPeSegments
from controller.signalling.targeted.named import NamedPseudowire
from controller.signalling.targeted.pools import ColouredPools
from controller.signalling.targeted.splices import Splices
from controller.signalling.targeted.vpls import ListedPseudowires, SignalledVpls


class Composition(NamedTuple):
    """A kind of service: its `type`, its forwarder, and its sources, which resolve in order."""

    type: str
    forwarder: Callable[[Any, Context], Forwarder[Any]]
    sources: Sequence[Callable[[Any, Context], Source[Any]]]


COMPOSITIONS: dict[type, Composition] = {
    VplsConfig: Composition("vpls", VsiForwarder, (BgpVpls, ListedPseudowires, StaticPseudowires)),
    SignalledVplsConfig: Composition("vpls", VsiForwarder, (SignalledVpls, StaticPseudowires)),
    VpwsConfig: Composition("vpws", CrossConnectForwarder, (BgpVpws,)),
    PseudowireConfig: Composition("pseudowire", CrossConnectForwarder, (NamedPseudowire,)),
    PoolsConfig: Composition("pools", CrossConnectForwarder, (ColouredPools,)),
    SpliceConfig: Composition("splice", SwitchingForwarder, (Splices,)),
    NPeConfig: Composition("n-pe", SwitchingForwarder, (NPeSegments,)),
}
_STATIC_LINE = Composition("pseudowire", CrossConnectForwarder, (StaticPseudowires,))


def composition_of(config: ServiceConfig) -> Composition:
    is_static = isinstance(config, PseudowireConfig) and not config.protocols
    return _STATIC_LINE if is_static else COMPOSITIONS[type(config)]
