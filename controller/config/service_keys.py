"""Every key of a service, declared once. The defaults are the model's."""

from functools import partial
from typing import Any

from bgp import VplsId
from controller.config import assemble_services as assemble
from controller.config import scalars
from controller.config.checks import point_to_point, signalled, vpls
from controller.config.common import (
    BOOLEAN,
    FLOW_LABEL,
    INCOMING_LABEL,
    INTERVAL,
    IPV4_HOST,
    MAC,
    MAC_LIMIT,
    PORT,
    PORT_NUMBER,
    RD,
    ROUTE_TARGET,
    SITE_ID,
)
from controller.config.fields import ByKey, Field, ListOf, MapOf, Rule, Scalar, Section, Shorthand
from controller.config.rules import TARGETS, Either, Needs
from controller.config.scalars import Integer, Keyword, Span
from controller.config.service_model import (
    ETHERNET_ENCAPSULATIONS,
    AttachmentCircuit,
    DraftFlags,
    FlapDamping,
    Multihoming,
    NPeConfig,
    PoolsConfig,
    PseudowireConfig,
    PseudowireEnd,
    SignalledVplsConfig,
    Signalling,
    VplsConfig,
    VpwsConfig,
)

MAX_EXPORT_TARGETS = 256  # they all travel in one UPDATE of at most 4,096 octets

VLAN_ID = Integer(1, 4094)
VLAN = Scalar(VLAN_ID)
VLANS = ListOf(Scalar(Span(VLAN_ID)), allow_empty=False)
TPID = Scalar(scalars.tpid)
TAG_RULES = [Needs("inner_vlan", "vlan"), Needs("tpid", "vlan")]
FRAMES = Scalar(Integer(1, 10**9))

STORM_CONTROL = Shorthand(
    Section("'storm_control'", assemble.storm_control, {"rate": FRAMES}, {"burst": FRAMES}), "rate"
)

STATIC_MAC = Section(
    "a static MAC", assemble.static_mac, required={"mac": MAC}, optional={"vlan": VLAN}
)

MAC_FLAP = Section(
    "'mac_flap'",
    FlapDamping,
    optional={"moves": Scalar(Integer(0, 10_000)), "window": INTERVAL, "hold": INTERVAL},
)

MULTIHOMING = Section(
    "'multihoming'",
    Multihoming,
    optional={"preference": Scalar(Integer(1, 0xFFFF)), "activation_delay": INTERVAL},
)

DRAFT_FLAGS = Section(
    "'draft_flags'", dict, optional={"strip_vlan": BOOLEAN, "flood": BOOLEAN}, model=DraftFlags
)

CIRCUIT = Section(
    "a circuit",
    assemble.circuits_of_entry,
    required={"port": PORT},
    optional={
        "vlan": VLANS,
        "inner_vlan": VLAN,
        "tpid": TPID,
        "mac_limit": MAC_LIMIT,
        "static_macs": ListOf(Shorthand(STATIC_MAC, "mac")),
        "storm_control": STORM_CONTROL,
    },
    rules=TAG_RULES,
    model=AttachmentCircuit,
)

SERVICE_KEYS: dict[str, Field[Any]] = {
    "type": Scalar(str),  # checked by ByKey
    "route_target": ROUTE_TARGET,
    "import_targets": ListOf(ROUTE_TARGET, frozenset, allow_empty=False),
    "export_targets": ListOf(
        ROUTE_TARGET, frozenset, allow_empty=False, at_most=MAX_EXPORT_TARGETS
    ),
    "mtu": Scalar(Integer(68, 9216)),
    "control_word": BOOLEAN,
}

END_NAME = Scalar(scalars.end_name)
VPN_ID = Scalar(VplsId.parse)
PROTOCOL = Scalar(Keyword({each.value: each for each in (Signalling.LDP, Signalling.L2TP)}))
END_SIGNALLING = Scalar(
    Keyword({each.value: each for each in Signalling if each is not Signalling.BGP})
)
ETHERNET_MODE = Scalar(scalars.ethernet_mode)

END_KEYS: dict[str, Field[Any]] = {
    "pw_id": Scalar(Integer(1, 2**32 - 1)),
    "local_name": END_NAME,
    "remote_name": END_NAME,
    "vpn_id": VPN_ID,
}

STATIC_KEYS: dict[str, Field[Any]] = {"in_label": INCOMING_LABEL, "out_label": INCOMING_LABEL}

LISTED_PSEUDOWIRE = Section(
    "a pseudowire",
    dict,  # its signalling is the service's, unless given
    required={"peer": IPV4_HOST},
    optional={**END_KEYS, "signalling": END_SIGNALLING, "spoke": BOOLEAN, **STATIC_KEYS},
    rules=[signalled.check_end, signalled.check_labels],
)

BRIDGE_KEYS: dict[str, Field[Any]] = {
    **SERVICE_KEYS,
    "signalling": Scalar(str),  # checked by ByKey
    "circuits": ListOf(CIRCUIT, assemble.flatten, allow_empty=False),
    "pseudowires": ListOf(LISTED_PSEUDOWIRE, allow_empty=False),
    "mac_aging": Scalar(Integer(0, 1_000_000)),
    "learning": Scalar(Keyword({"unqualified": False, "qualified": True})),
    "mac_limit": MAC_LIMIT,
    "mac_flap": MAC_FLAP,
    "storm_control": STORM_CONTROL,
    "vpls_id": VPN_ID,
}

VPLS = Section(
    "a service",
    assemble.vpls,
    required={"rd": RD, "site_id": SITE_ID},
    optional={
        **BRIDGE_KEYS,
        "block_size": Scalar(Integer(1, 0xFFFF)),
        "accept_encapsulations": ListOf(Scalar(Integer(*ETHERNET_ENCAPSULATIONS)), frozenset),
        "sequencing": BOOLEAN,
        "flow_label": FLOW_LABEL,
        "multihoming": MULTIHOMING,
        "draft_flags": DRAFT_FLAGS,
        "vlan_span": VLANS,
    },
    rules=[
        Needs("vlan_span", "vpls_id"),
        signalled.check_bridge,
        vpls.check_vlan_span,
        vpls.check_draft_flags,
        vpls.check_multihoming,
        vpls.check_sequencing,
        vpls.check_static_macs,
        TARGETS,
    ],
    model=VplsConfig,
)


def _signalled_vpls(signalling: Signalling) -> Section:
    u_pe = {"n_pe": IPV4_HOST} if signalling is Signalling.LDP else {}
    return Section(
        f"a service with 'signalling: {signalling.value}'",
        partial(assemble.signalled_vpls, signalling),
        optional={**BRIDGE_KEYS, "rd": RD, "vsi_id": END_NAME, **u_pe},
        rules=[signalled.check_bridge, signalled.check_mesh, vpls.check_static_macs],
        model=SignalledVplsConfig,
    )


CIRCUIT_LIST_KEYS: dict[str, Field[Any]] = {
    "port": PORT,
    "vlans": VLANS,
    "tpid": TPID,
    "ports": ListOf(Scalar(Span(PORT_NUMBER)), allow_empty=False),
}
CIRCUIT_LIST_RULES: list[Rule] = [Either(("port", "vlans"), ("ports",)), Needs("tpid", "vlans")]

SITE = Section(
    "a site",
    assemble.site,
    required={"site_id": SITE_ID},
    optional={
        "first_remote_site": SITE_ID,
        **CIRCUIT_LIST_KEYS,
        "label_base": INCOMING_LABEL,
        "ce_mac": MAC,
        "ce_macs": MapOf(SITE_ID, MAC),
    },
    rules=CIRCUIT_LIST_RULES,
)

VPWS = Section(
    "a service",
    assemble.vpws,
    required={
        "rd": RD,
        "encapsulation": Scalar(scalars.encapsulation),
        "sites": ListOf(SITE, allow_empty=False),
    },
    optional={**SERVICE_KEYS, "mac": MAC},
    rules=[point_to_point.check_sites, point_to_point.check_interworking, TARGETS],
    model=VpwsConfig,
)

LONE_CIRCUIT = Section(
    "a circuit",
    AttachmentCircuit,
    required={"port": PORT},
    optional={"vlan": VLAN, "inner_vlan": VLAN, "tpid": TPID},
    rules=TAG_RULES,
)

PSEUDOWIRE = Section(
    "a pseudowire service",
    assemble.pseudowire,
    required={"circuit": LONE_CIRCUIT},
    optional={
        **SERVICE_KEYS,
        **END_KEYS,
        "rd": RD,
        "peer": IPV4_HOST,
        "signalling": END_SIGNALLING,
        "encapsulation": ETHERNET_MODE,
        **STATIC_KEYS,
    },
    rules=[signalled.check_pseudowire, signalled.check_labels],
    model=PseudowireConfig,
)

POOL = Section(
    "a pool",
    dict,  # its targets are the service's, unless given
    required={"pool_id": END_NAME},
    optional={
        **CIRCUIT_LIST_KEYS,
        "bindings": MapOf(END_NAME, Scalar(Integer(0, 4094))),
        "import_targets": SERVICE_KEYS["import_targets"],
        "export_targets": SERVICE_KEYS["export_targets"],
    },
    rules=CIRCUIT_LIST_RULES,
)

POOLS = Section(
    "a service of pools",
    assemble.pools,
    required={"rd": RD, "vpn_id": VPN_ID, "pools": ListOf(POOL, allow_empty=False)},
    optional={**SERVICE_KEYS, "signalling": PROTOCOL, "encapsulation": ETHERNET_MODE},
    rules=[signalled.check_pools, TARGETS],
    model=PoolsConfig,
)

SEGMENT = Section(
    "a segment", PseudowireEnd, {"peer": IPV4_HOST}, END_KEYS, rules=[signalled.check_end]
)

SPLICE = Section(
    "a splice",
    assemble.splice,
    optional={
        "type": SERVICE_KEYS["type"],
        "route_targets": SERVICE_KEYS["import_targets"],
        "segments": ListOf(SEGMENT),
    },
    rules=[Either(("segments",), ("route_targets",)), signalled.check_splice],
)

N_PE = Section(
    "an N-PE's service",
    assemble.n_pe,
    required={"rd": RD, "vpls_id": VPN_ID, "u_pes": ListOf(IPV4_HOST, allow_empty=False)},
    optional=SERVICE_KEYS,
    rules=[signalled.check_u_pes, TARGETS],
    model=NPeConfig,
)

BRIDGES = {each.value: _signalled_vpls(each) for each in (Signalling.LDP, Signalling.L2TP)}

SERVICE = ByKey(
    "type",
    {
        "vpls": ByKey("signalling", {"bgp": VPLS, **BRIDGES}, default="bgp"),
        "vpws": VPWS,
        "pseudowire": PSEUDOWIRE,
        "pools": POOLS,
        "splice": SPLICE,
        "n-pe": N_PE,
    },
    default="vpls",
)
