"""Makes services from checked keys, as `assemble` makes the rest."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar

from bgp import RouteTarget
from controller.config.service_model import (
    AttachmentCircuit,
    CircuitPool,
    DraftFlags,
    NPeConfig,
    PoolsConfig,
    PseudowireConfig,
    PseudowireEnd,
    ServiceConfig,
    SignalledVplsConfig,
    Signalling,
    SpliceConfig,
    StormControl,
    VplsConfig,
    VpwsConfig,
    VpwsSite,
)

T = TypeVar("T")

# A service's name is its key in the mapping above it.
UnnamedService = Callable[..., ServiceConfig]


def vpls(
    draft_flags: Mapping[str, bool] | None = None, vlan_span: Iterable[range] = (), **keys: Any
) -> UnnamedService:
    same = _bridge(Signalling.LDP, **keys)
    if draft_flags is not None:
        tagged = any(circuit.tags for circuit in same["circuits"])
        same["draft_flags"] = flags = DraftFlags(**{"strip_vlan": tagged, **draft_flags})
        if not flags.strip_vlan:
            same["circuits"] = tuple(replace(c, keeps_tag=bool(c.tags)) for c in same["circuits"])
    return partial(VplsConfig, vlan_span=frozenset(flatten(vlan_span)), **same)


def signalled_vpls(signalling: Signalling, **keys: Any) -> UnnamedService:
    return partial(SignalledVplsConfig, signalling=signalling, **_bridge(signalling, **keys))


def _bridge(
    signalling: Signalling,
    circuits: tuple[AttachmentCircuit, ...] = (),
    pseudowires: Iterable[Mapping[str, Any]] = (),
    learning: bool = False,
    storm_control: StormControl | None = None,
    **same: Any,
) -> dict[str, Any]:
    if storm_control:
        circuits = tuple(
            replace(c, storm_control=c.storm_control or storm_control) for c in circuits
        )
    listed = tuple(replace(PseudowireEnd(signalling=signalling), **each) for each in pseudowires)
    return _with_targets(circuits=circuits, pseudowires=listed, qualified_learning=learning, **same)


def _with_targets(route_target: RouteTarget | None = None, **same: Any) -> dict[str, Any]:
    if route_target is not None:
        same["import_targets"] = same["export_targets"] = frozenset({route_target})
    return same


def storm_control(rate: int, burst: int | None = None) -> StormControl:
    return StormControl(rate, burst or max(rate // 10, 10))


def static_mac(mac: int, vlan: int = 0) -> tuple[int, int]:
    return vlan, mac


def circuits_of_entry(vlan: tuple[range, ...] = (), **same: Any) -> list[AttachmentCircuit]:
    return [AttachmentCircuit(vlan=tag, **same) for tag in flatten(vlan) or [None]]


def flatten(groups: Iterable[Iterable[T]]) -> tuple[T, ...]:
    return tuple(chain.from_iterable(groups))


def vpws(**keys: Any) -> UnnamedService:
    return partial(VpwsConfig, **_with_targets(**keys))


def site(
    site_id: int,
    first_remote_site: int = 0,
    label_base: int | None = None,
    ce_mac: int | None = None,
    ce_macs: Mapping[int, int] | None = None,
    **where: Any,
) -> VpwsSite:
    circuits = (
        replace(circuit, ce_mac=(ce_macs or {}).get(remote_site, ce_mac))
        for remote_site, circuit in enumerate(circuits_from(**where), first_remote_site)
    )
    return VpwsSite(site_id, first_remote_site, tuple(circuits), label_base)


def circuits_from(
    port: int = 0, vlans: tuple[range, ...] = (), ports: tuple[range, ...] = (), **same: Any
) -> Iterator[AttachmentCircuit]:
    yield from (AttachmentCircuit(port, vlan, **same) for vlan in flatten(vlans))
    yield from (AttachmentCircuit(each) for each in flatten(ports))


def pseudowire(**keys: Any) -> UnnamedService:
    end = {each.name: keys.pop(each.name) for each in fields(PseudowireEnd) if each.name in keys}
    return partial(PseudowireConfig, end=PseudowireEnd(**end), **_with_targets(**keys))


def pools(pools: Iterable[Mapping[str, Any]], **keys: Any) -> UnnamedService:
    same = _with_targets(**keys)
    defaults = {key: same.pop(key) for key in ("import_targets", "export_targets")}
    made = tuple(_pool(**{**defaults, **each}) for each in pools)
    same |= {key: frozenset().union(*(getattr(p, key) for p in made)) for key in defaults}
    return partial(PoolsConfig, pools=made, **same)


def _pool(
    pool_id: int,
    import_targets: frozenset[RouteTarget],
    export_targets: frozenset[RouteTarget],
    bindings: Mapping[int, int] | None = None,
    **where: Any,
) -> CircuitPool:
    circuits = {number_in_pool(each): each for each in circuits_from(**where)}
    bound = {remote: circuits[number] for remote, number in (bindings or {}).items()}
    return CircuitPool(pool_id, tuple(circuits.values()), bound, import_targets, export_targets)


def number_in_pool(circuit: AttachmentCircuit) -> int:
    """What tells it from the others of its pool."""
    return circuit.vlan or circuit.port


def splice(route_targets: frozenset[RouteTarget] = frozenset(), **same: Any) -> UnnamedService:
    return partial(SpliceConfig, import_targets=route_targets, **same)


def n_pe(**keys: Any) -> UnnamedService:
    return partial(NPeConfig, **_with_targets(**keys))
