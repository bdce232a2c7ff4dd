"""Every key of the configuration file, declared once. The defaults are the model's."""

from typing import Any

from bgp import AddressFamily, RouteDistinguisher, RouteTarget, SpanCodes, VplsId
from controller.config import assemble, borders, point_to_point, scalars
from controller.config.fields import ByType, Field, ListOf, MapOf, Scalar, Section, Shorthand
from controller.config.model import (
    ETHERNET_ENCAPSULATIONS,
    FIRST_LABEL,
    LAST_LABEL,
    MAX_TUNNEL_LABELS,
    CorePort,
    FlapDamping,
    FlowLabel,
    Multihoming,
    TlsConfig,
)
from controller.config.rules import (
    Either,
    Needs,
    check_draft_flags,
    check_multihoming,
    check_sequencing,
    check_static_macs,
    check_tunnel,
    check_vlan_span,
)
from controller.config.scalars import Integer, Keyword, Span
from controller.targets import SDE, STRATUM

MAX_EXPORT_TARGETS = 256  # they all travel in one UPDATE of at most 4,096 octets

_VLAN_ID = Integer(1, 4094)

ASN = Scalar(scalars.as_number)
BOOLEAN = Scalar(scalars.boolean)
IPV4_HOST = Scalar(scalars.router_id)
HOST = Scalar(scalars.host_address)
INCOMING_LABEL = Scalar(scalars.incoming_label)
OUTGOING_LABEL = Scalar(scalars.outgoing_label)
LABEL_STACK = ListOf(OUTGOING_LABEL, at_most=MAX_TUNNEL_LABELS)
MAC = Scalar(scalars.unicast_mac)
PORT = Scalar(Integer(0, 510))
RD = Scalar(RouteDistinguisher.parse)
ROUTE_TARGET = Scalar(RouteTarget.parse)
SITE_ID = Scalar(Integer(0, 0xFFFF))

FAMILY = Scalar(Keyword({each.value: each for each in AddressFamily}))
FILE = Scalar(scalars.file_path)
FLOW_LABEL = Scalar(Keyword({each.name.lower(): each for each in FlowLabel}))
INTERVAL = Scalar(scalars.interval)
MAC_LIMIT = Scalar(Integer(0, 10_000_000))

TLS = Section(
    "'tls'",
    TlsConfig,
    required={"ca": FILE},
    optional={"certificate": FILE, "key": FILE, "server_name": Scalar(scalars.printable)},
    rules=[Needs("certificate", "key"), Needs("key", "certificate")],
)

SWITCH = Section(
    "'switch'",
    assemble.switch,
    required={"address": Scalar(scalars.grpc_address)},
    optional={
        "target": Scalar(Keyword({"bmv2": "bmv2", "tofino": "tofino"})),
        "server": Scalar(Keyword({server.name: server for server in (STRATUM, SDE)})),
        "pipeline": FILE,
        "tls": TLS,
        "device_id": Scalar(Integer(0, 2**64 - 1)),
        "election_id": Scalar(Integer(1, 2**64 - 1)),
        "interfaces": MapOf(PORT, Scalar(scalars.interface_name)),
    },
)

PEER = Section(
    "a peer",
    assemble.peer,
    required={"address": HOST, "asn": ASN},
    optional={
        "port": Scalar(scalars.tcp_port),
        "passive": BOOLEAN,
        "hold_time": Scalar(scalars.hold_time),
        "connect_retry": INTERVAL,
        "route_reflector_client": BOOLEAN,
        "password": Scalar(scalars.password),
        "ttl_security": Scalar(Integer(1, 254)),
        "route_limit": Scalar(Integer(1, 2**32 - 1)),
        "route_target_filter": ListOf(ROUTE_TARGET, frozenset, allow_empty=False),
        "route_target_constraint": BOOLEAN,
        "graceful_restart": BOOLEAN,
        "families": ListOf(FAMILY, frozenset, allow_empty=False),
        "next_hop": IPV4_HOST,
        "next_hop_self": BOOLEAN,
        "next_hop_unchanged": BOOLEAN,
        "u_pe": BOOLEAN,
        "flood_targets": ListOf(ROUTE_TARGET, frozenset, allow_empty=False),
    },
    rules=[Needs("flood_targets", "u_pe"), borders.check_one_role],
)

SPAN_CODES = Section(
    "'vlan_span'",
    SpanCodes,
    optional={"safi": Scalar(scalars.span_safi), "community_type": Scalar(scalars.span_community)},
)

BGP = Section(
    "'bgp'",
    dict,  # finished by `assemble.config`, which has the router id and the AS
    optional={
        "listen": Scalar(scalars.listen_address),
        "peers": ListOf(PEER),
        "cluster_id": Scalar(scalars.router_id),
        "restart_time": Scalar(Integer(1, 4095)),
        "convergence_time": INTERVAL,
        "vlan_span": SPAN_CODES,
    },
)

CORE_PORT = Section(
    "a core port",
    CorePort,
    required={"port": PORT, "mac": MAC},
    optional={"mtu": Scalar(Integer(68, 16_000)), "address": IPV4_HOST, "asn": ASN},
)

TUNNEL = Section(
    "a tunnel",
    assemble.tunnel,
    required={"to": Scalar(scalars.prefix), "port": PORT, "next_hop_mac": MAC},
    optional={
        "labels": LABEL_STACK,
        "type": Scalar(Keyword({"mpls": "mpls", "gre": "gre"})),
        "source": IPV4_HOST,
        "destination": IPV4_HOST,
        "announce": BOOLEAN,
    },
    rules=[check_tunnel],
)

TRANSIT = Section(
    "a transit entry",
    assemble.transit,
    required={"label": INCOMING_LABEL, "port": PORT, "next_hop_mac": MAC},
    optional={
        "swap": OUTGOING_LABEL,
        "push": LABEL_STACK,
        "pop": BOOLEAN,
        "accept_from": ListOf(ASN, frozenset),
    },
    rules=[Either(("swap",), ("pop",)), Needs("push", "swap")],
)

STORM_CONTROL = Section(
    "'storm_control'",
    assemble.storm_control,
    required={"rate": Scalar(Integer(1, 10**9))},
    optional={"burst": Scalar(Integer(1, 10**9))},
)

STATIC_MAC = Section(
    "a static MAC", assemble.static_mac, required={"mac": MAC}, optional={"vlan": Scalar(_VLAN_ID)}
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

DRAFT_FLAGS = Section("'draft_flags'", dict, optional={"strip_vlan": BOOLEAN, "flood": BOOLEAN})

CIRCUIT = Section(
    "a circuit",
    assemble.circuits_of_entry,
    required={"port": PORT},
    optional={
        "vlan": ListOf(Scalar(Span(_VLAN_ID)), allow_empty=False),
        "inner_vlan": Scalar(_VLAN_ID),
        "tpid": Scalar(scalars.tpid),
        "mac_limit": MAC_LIMIT,
        "static_macs": ListOf(Shorthand(STATIC_MAC, "mac")),
        "storm_control": Shorthand(STORM_CONTROL, "rate"),
    },
    rules=[Needs("inner_vlan", "vlan"), Needs("tpid", "vlan")],
)

SERVICE_KEYS: dict[str, Field[Any]] = {
    "type": Scalar(str),  # checked by ByType
    "route_target": ROUTE_TARGET,
    "import_targets": ListOf(ROUTE_TARGET, frozenset, allow_empty=False),
    "export_targets": ListOf(
        ROUTE_TARGET, frozenset, allow_empty=False, at_most=MAX_EXPORT_TARGETS
    ),
    "mtu": Scalar(Integer(68, 9216)),
    "control_word": BOOLEAN,
}
TARGETS = Either(("route_target",), ("import_targets", "export_targets"))

VPLS = Section(
    "a service",
    assemble.vpls,
    required={
        "rd": RD,
        "site_id": SITE_ID,
        "circuits": ListOf(CIRCUIT, assemble.flatten, allow_empty=False),
    },
    optional={
        **SERVICE_KEYS,
        "mac_aging": Scalar(Integer(0, 1_000_000)),
        "learning": Scalar(Keyword({"unqualified": False, "qualified": True})),
        "block_size": Scalar(Integer(1, 0xFFFF)),
        "accept_encapsulations": ListOf(Scalar(Integer(*ETHERNET_ENCAPSULATIONS)), frozenset),
        "sequencing": BOOLEAN,
        "flow_label": FLOW_LABEL,
        "multihoming": MULTIHOMING,
        "mac_limit": MAC_LIMIT,
        "mac_flap": MAC_FLAP,
        "storm_control": Shorthand(STORM_CONTROL, "rate"),
        "draft_flags": DRAFT_FLAGS,
        "vpls_id": Scalar(VplsId.parse),
        "vlan_span": ListOf(Scalar(Span(_VLAN_ID)), allow_empty=False),
    },
    rules=[
        Needs("vlan_span", "vpls_id"),
        check_vlan_span,
        check_draft_flags,
        check_multihoming,
        check_sequencing,
        check_static_macs,
        TARGETS,
    ],
)

SITE = Section(
    "a site",
    point_to_point.site,
    required={"site_id": SITE_ID},
    optional={
        "first_remote_site": SITE_ID,
        "port": PORT,
        "vlans": ListOf(Scalar(Span(_VLAN_ID)), allow_empty=False),
        "tpid": Scalar(scalars.tpid),
        "ports": ListOf(Scalar(Span(Integer(0, 510))), allow_empty=False),
        "label_base": INCOMING_LABEL,
        "ce_mac": MAC,
        "ce_macs": MapOf(SITE_ID, MAC),
    },
    rules=[Either(("port", "vlans"), ("ports",)), Needs("tpid", "vlans")],
)

VPWS = Section(
    "a service",
    point_to_point.service,
    required={
        "rd": RD,
        "encapsulation": Scalar(point_to_point.encapsulation),
        "sites": ListOf(SITE, allow_empty=False),
    },
    optional={**SERVICE_KEYS, "mac": MAC},
    rules=[point_to_point.check_sites, point_to_point.check_interworking, TARGETS],
)

CONFIG = Section(
    "the configuration",
    assemble.config,
    required={
        "router_id": Scalar(scalars.router_id),
        "state_dir": FILE,
    },
    optional={
        "switch": SWITCH,
        "asn": ASN,
        "bgp": BGP,
        "labels": Scalar(Span(Integer(FIRST_LABEL, LAST_LABEL))),
        "core_ports": ListOf(CORE_PORT, assemble.by_port),
        "local_tunnel_labels": ListOf(INCOMING_LABEL, frozenset),
        "tunnels": ListOf(TUNNEL),
        "transit": ListOf(TRANSIT),
        "services": MapOf(
            Scalar(scalars.printable), ByType({"vpls": VPLS, "vpws": VPWS}, default="vpls")
        ),
    },
    rules=[Needs("bgp", "asn"), *(Needs(key, "switch") for key in ("core_ports", "services"))],
)
