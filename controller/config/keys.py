"""Every key outside the services, declared once. The defaults are the model's."""

from bgp import PeerConfig, SpanCodes, SpeakerConfig
from controller.config import assemble, scalars
from controller.config.checks.borders import check_one_role
from controller.config.checks.router import check_core_port, check_send_hold, check_tunnel
from controller.config.common import (
    ASN,
    BOOLEAN,
    FAMILY,
    FILE,
    HOST,
    INCOMING_LABEL,
    INTERVAL,
    IPV4_HOST,
    LABEL_STACK,
    MAC,
    OUTGOING_LABEL,
    PASSWORD,
    PORT,
    ROUTE_TARGET,
)
from controller.config.fields import ListOf, MapOf, MapOfSecrets, Scalar, Section
from controller.config.model import (
    Config,
    CorePort,
    MetricsConfig,
    SwitchConfig,
    TlsConfig,
    Tunnel,
)
from controller.config.rules import Either, Needs
from controller.config.scalars import Integer, Keyword, Span
from controller.config.service_keys import SERVICE
from controller.targets import SDE, STRATUM
from l2tp import Digest, EndpointConfig
from ldp import SpeakerConfig as LdpSpeakerConfig

INTERFACE = Scalar(scalars.interface_name)
SECRETS = MapOfSecrets(IPV4_HOST, PASSWORD)
TCP_PORT = Scalar(scalars.tcp_port)
TEXT = Scalar(scalars.printable)

TLS = Section(
    "'tls'",
    TlsConfig,
    required={"ca": FILE},
    optional={"certificate": FILE, "key": FILE, "server_name": TEXT},
    rules=[Needs("certificate", "key"), Needs("key", "certificate")],
)

SWITCH = Section(
    "'switch'",
    assemble.switch,
    required={"address": Scalar(scalars.grpc_address)},
    optional={
        "target": Scalar(Keyword({"bmv2": "bmv2", "tofino": "tofino"})),
        "server": Scalar(Keyword({server.name: server for server in (STRATUM, SDE)})),
        "engine": Scalar(Keyword({"python": "python", "kernel": "kernel"})),
        "pipeline": FILE,
        "tls": TLS,
        "device_id": Scalar(Integer(0, 2**64 - 1)),
        "election_id": Scalar(Integer(1, 2**64 - 1)),
        "cpu_port": PORT,
        "interfaces": MapOf(PORT, INTERFACE),
    },
    model=SwitchConfig,
)

PEER = Section(
    "a peer",
    assemble.peer,
    required={"address": HOST, "asn": ASN},
    optional={
        "port": TCP_PORT,
        "passive": BOOLEAN,
        "hold_time": Scalar(scalars.hold_time),
        "send_hold_time": Scalar(Integer(1, 2**20)),
        "connect_retry": INTERVAL,
        "route_reflector_client": BOOLEAN,
        "password": PASSWORD,
        "ttl_security": Scalar(Integer(1, 254)),
        "route_limit": Scalar(Integer(1, 2**32 - 1)),
        "route_target_filter": ListOf(ROUTE_TARGET, frozenset, allow_empty=False),
        "route_target_constraint": BOOLEAN,
        "graceful_restart": BOOLEAN,
        "cisco_nlri_length": BOOLEAN,
        "families": ListOf(FAMILY, frozenset, allow_empty=False),
        "next_hop": IPV4_HOST,
        "next_hop_self": BOOLEAN,
        "next_hop_unchanged": BOOLEAN,
        "u_pe": BOOLEAN,
        "flood_targets": ListOf(ROUTE_TARGET, frozenset, allow_empty=False),
        "core_port": PORT,
    },
    rules=[
        Needs("flood_targets", "u_pe"),
        Needs("core_port", "u_pe"),
        check_one_role,
        check_send_hold,
    ],
    model=PeerConfig,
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
        "cluster_id": IPV4_HOST,
        "restart_time": Scalar(Integer(1, 4095)),
        "convergence_time": INTERVAL,
        "vlan_span": SPAN_CODES,
    },
    model=SpeakerConfig,
)

CORE_PORT = Section(
    "a core port",
    CorePort,
    required={"port": PORT, "mac": MAC},
    optional={
        "mtu": Scalar(Integer(68, 16_000)),
        "address": IPV4_HOST,
        "asn": ASN,
        "tap": INTERFACE,
        "tap_rate": Scalar(Integer(10, 100_000)),
    },
    rules=[Needs("tap_rate", "tap"), check_core_port],
)

TUNNEL = Section(
    "a tunnel",
    assemble.tunnel,
    required={"to": Scalar(scalars.prefix), "port": PORT, "next_hop_mac": MAC},
    optional={
        "labels": LABEL_STACK,
        "type": Scalar(Keyword({kind: kind for kind in ("mpls", "gre", "ip")})),
        "source": IPV4_HOST,
        "destination": IPV4_HOST,
        "announce": BOOLEAN,
    },
    rules=[check_tunnel],
    model=Tunnel,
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

HOLD_TIME = Scalar(Integer(3, 0xFFFE))

LDP = Section(
    "'ldp'",
    dict,  # finished by `assemble.config`, as is the next
    optional={
        "transport_address": IPV4_HOST,
        "port": TCP_PORT,
        "hello_hold_time": HOLD_TIME,
        "targeted_hold_time": HOLD_TIME,
        "keepalive_time": HOLD_TIME,
        "password": PASSWORD,
        "passwords": SECRETS,
        "transit": BOOLEAN,
    },
    model=LdpSpeakerConfig,
)

L2TP = Section(
    "'l2tp'",
    dict,
    optional={
        "host_name": Scalar(scalars.host_name),
        "secret": PASSWORD,
        "secrets": SECRETS,
        "digest": Scalar(Keyword({each.name.lower(): each for each in Digest})),
        "hello_interval": INTERVAL,
    },
    model=EndpointConfig,
)

METRICS = Section("'metrics'", MetricsConfig, optional={"listen": Scalar(scalars.metrics_address)})

CONFIG = Section(
    "the configuration",
    assemble.config,
    required={
        "router_id": IPV4_HOST,
        "state_dir": FILE,
    },
    optional={
        "switch": SWITCH,
        "asn": ASN,
        "bgp": BGP,
        "labels": Scalar(Span(scalars.LABELS)),
        "core_ports": ListOf(CORE_PORT, assemble.by_port),
        "local_tunnel_labels": ListOf(INCOMING_LABEL, frozenset),
        "tunnels": ListOf(TUNNEL),
        "transit": ListOf(TRANSIT),
        "ldp": LDP,
        "l2tp": L2TP,
        "metrics": METRICS,
        "services": MapOf(TEXT, SERVICE),
    },
    rules=[
        Needs("bgp", "asn"),
        *(Needs(key, "switch") for key in ("core_ports", "services", "ldp", "l2tp")),
    ],
    model=Config,
)
