"""Label blocks from the lines that ExaBGP 4 and 5 write with `encoder json`."""

import json
import re
from collections.abc import Callable
from ipaddress import IPv4Address, ip_address
from pathlib import Path
from typing import Any

from bgp import (
    AsPath,
    AsSegment,
    BlockKey,
    LabelBlock,
    Origin,
    PathAttributes,
    Route,
    RouteDistinguisher,
    SegmentType,
)
from bgp.wire.communities import COMMUNITY_LENGTH, decode_communities
from controller.config.model import LAST_LABEL
from controller.config.problems import Problems
from controller.tools.decode.route_table import AdjRibIn, RouteTable

MOST_JSON = 128 << 20  # octets

_EVENT = re.compile(r'^[ \t]*\{\s*"exabgp"\s*:', re.MULTILINE)
_FAMILY = "l2vpn vpls"
_TWO_OCTETS, _FOUR_OCTETS = 0xFFFF, 0xFFFF_FFFF
_ORIGINS = {origin.name.lower(): origin for origin in Origin}


def is_exabgp(start: str) -> bool:
    return _EVENT.search(start) is not None


def read_exabgp(text: str, path: Path, warn: Callable[[str], None]) -> list[Route]:
    """Raises ConfigError with every bad line. Lines between events, such as `done`, are skipped."""
    table, problems, decoder = RouteTable(), Problems(path), json.JSONDecoder()
    restarted: set[tuple[str, ...]] = set()
    line, counted, last_break = 1, 0, text.rfind("\n", 0, len(text.rstrip()))
    for found in _EVENT.finditer(text):
        start = text.index("{", found.start())
        line, counted = line + text.count("\n", counted, start), start
        try:
            _apply(decoder.raw_decode(text, start)[0], table, restarted)
        except json.JSONDecodeError as error:
            if start < last_break:
                problems.add(line, f"not valid JSON: {error.msg}")
            else:
                warn(f"{path}:{line}: the last line is cut short, and is left out")
        except KeyError as error:
            problems.add(line, f"the event lacks {error}")
        except ValueError as error:
            problems.add(line, str(error))
        except (TypeError, AttributeError, RecursionError):
            problems.add(line, "the event does not have the form that ExaBGP 4 or 5 gives it")
    problems.raise_if_any()
    return table.routes()


def _apply(event: Any, table: RouteTable, restarted: set[tuple[str, ...]]) -> None:
    if event.get("type") not in ("update", "state"):
        return
    neighbor = event["neighbor"]
    ends = neighbor["address"]["local"], neighbor["address"]["peer"]
    if neighbor.get("state") == "up":
        restarted.update((*ends, direction) for direction in ("receive", "send"))
    message = neighbor.get("message", {})
    if "body" in message:  # the same UPDATE is reported again if `parsed` is on too
        return
    if event["type"] == "update":
        key = (*ends, "send" if neighbor.get("direction") in ("send", "out") else "receive")
        if key in restarted:
            restarted.remove(key)
            table.ribs.pop(key, None)
        rib = table.ribs[key]
        rib.external = neighbor["asn"]["local"] != neighbor["asn"]["peer"]
        _update(message.get("update", {}), rib)


def _update(update: Any, rib: AdjRibIn) -> None:
    for nlri in update.get("withdraw", {}).get(_FAMILY, []):
        rib.withdraw(_key(nlri))
    for next_hop, nlris in update.get("announce", {}).get(_FAMILY, {}).items():
        if next_hop != "null":  # how some releases of 4 write End-of-RIB
            rib.announce(map(_block, nlris), _attributes(update.get("attribute", {}), next_hop))


def _key(nlri: Any) -> BlockKey:
    site_id, offset = (_number(nlri[name], name, _TWO_OCTETS) for name in ("endpoint", "offset"))
    return BlockKey(RouteDistinguisher.parse(nlri["rd"]), site_id, offset)


def _block(nlri: Any) -> LabelBlock:
    size = _number(nlri["size"], "size", _TWO_OCTETS)
    return LabelBlock(*_key(nlri), size, _number(nlri["base"], "base", LAST_LABEL))


def _attributes(given: Any, next_hop: str) -> PathAttributes:
    def optional(name: str) -> int | None:
        return _number(given[name], name, _FOUR_OCTETS) if name in given else None

    communities = b"".join(map(_community, given.get("extended-community", [])))
    route_targets, layer2_info, others = decode_communities(communities)
    if (origin := given.get("origin", "igp")) not in _ORIGINS:
        raise ValueError(f"origin must be igp, egp or incomplete, not {origin!r}")
    return PathAttributes(
        next_hop=ip_address(next_hop),
        route_targets=route_targets,
        layer2_info=layer2_info,
        origin=_ORIGINS[origin],
        as_path=_as_path(given),
        local_pref=optional("local-preference"),
        med=optional("med"),
        originator_id=IPv4Address(given["originator-id"]) if "originator-id" in given else None,
        cluster_list=tuple(map(IPv4Address, given.get("cluster-list", []))),
        other_extended_communities=others,
    )


def _community(community: Any) -> bytes:
    value = community["value"] if isinstance(community, dict) else community
    largest = 256**COMMUNITY_LENGTH - 1
    return _number(value, "an extended community", largest).to_bytes(COMMUNITY_LENGTH)


def _as_path(given: Any) -> AsPath:
    path = given.get("as-path", [])
    if isinstance(path, dict):  # 5 numbers the segments
        segments = [(each["element"] == "as-set", each["value"]) for each in path.values()]
    else:
        segments = [(False, path), (True, given.get("as-set", []))]
    return tuple(
        AsSegment(
            SegmentType.SET if is_set else SegmentType.SEQUENCE,
            tuple(_number(asn, "an AS", _FOUR_OCTETS) for asn in asns),
        )
        for is_set, asns in segments
        if asns
    )


def _number(value: object, name: str, largest: int) -> int:
    if type(value) is not int or not 0 <= value <= largest:
        raise ValueError(f"{name} must be a number from 0 to {largest}, not {value!r:.40}")
    return value
