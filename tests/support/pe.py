"""Configurations and routes for PE number N, whose router id is 192.0.2.N."""

import json
import tempfile
from ipaddress import ip_address
from pathlib import Path

import bgp
from controller.config import load_config

CORE_PORT = 1
NEXT_HOP_MAC = "02:00:00:00:09:01"


def core_mac(number=1):
    return f"02:00:00:00:{number:02x}:01"


def vpls(vpn=10, number=1, **keys):
    return {
        "rd": f"192.0.2.{number}:{vpn}",
        "route_target": f"65000:{vpn}",
        "site_id": number,
        "circuits": [{"port": 2}],
        **keys,
    }


def vpws(vpn, sites, number=1, **keys):
    return {
        "type": "vpws",
        "rd": f"192.0.2.{number}:{vpn}",
        "route_target": f"65000:{vpn}",
        "encapsulation": "ethernet",
        "sites": sites,
        **keys,
    }


def tunnel(to, labels=(), **keys):
    return {"to": to, "port": CORE_PORT, "next_hop_mac": NEXT_HOP_MAC, "labels": labels, **keys}


def settings(number=1, **keys):
    """A PE with one service, blue, and tunnel label 16000 + N to each of PEs 1 to 4."""
    return {
        "router_id": f"192.0.2.{number}",
        "asn": 65000,
        "state_dir": f"state/pe{number}",
        "labels": f"{number}00000-{number}99999",
        "switch": {"address": "127.0.0.1:9559"},
        "core_ports": [{"port": CORE_PORT, "mac": core_mac(number)}],
        "local_tunnel_labels": [16000 + number],
        "tunnels": [tunnel(f"192.0.2.{n}", [16000 + n]) for n in range(1, 5) if n != number],
        "services": {"blue": vpls(number=number)},
        **keys,
    }


def config(number=1, **keys):
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "pe.yaml")
        path.write_text(json.dumps(settings(number, **keys)))
        return load_config(path)


def route(
    site_id=2, *, pe=None, vpn=10, offset=1, size=8, base=None, info=(19, 2, 1500), rd=None, **path
):
    """By default from PE `site_id`, with labels from site_id * 1000, and a control word."""
    pe = pe or f"192.0.2.{site_id}"
    return bgp.Route(
        bgp.LabelBlock(
            bgp.RouteDistinguisher.parse(rd or f"{pe}:{vpn}"),
            site_id,
            offset,
            size,
            site_id * 1000 if base is None else base,
        ),
        bgp.PathAttributes(
            next_hop=ip_address(pe),
            route_targets=frozenset([bgp.RouteTarget.parse(f"65000:{vpn}")]),
            layer2_info=info and bgp.Layer2Info(*info),
            **path,
        ),
    )
