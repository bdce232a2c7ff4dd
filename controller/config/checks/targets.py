"""Checks that route distinguishers and targets tell this PE's services apart."""

from collections.abc import Hashable, Iterator
from itertools import product

from controller.config.checks.repeats import column
from controller.config.fields import Finding, Record
from controller.config.problems import quote


def check_route_distinguishers(services: Record) -> Iterator[Finding]:
    owners: dict[Hashable, str] = {}
    for name, service in services.values.items():
        rd = service.get("rd")
        if rd is not None and (owner := owners.setdefault(rd, name)) != name:
            cause = f"service {quote(name)} has the same rd as service {quote(owner)}: {rd}"
            # A merged key's line is in the service that it came from.
            yield max(service.lines["rd"], services.lines[name]), cause


def check_local_targets(services: Record) -> Iterator[Finding]:
    exporters: dict[Hashable, dict[int, str]] = {}  # by target, then site id
    for name, service in services.values.items():
        site_ids = (
            site_id for _, site_id in column([service, *service.list_at("sites")], "site_id")
        )
        for site_id, target in product(site_ids, _targets(service, "export_targets")):
            if (other := exporters.setdefault(target, {}).setdefault(site_id, name)) != name:
                cause = (
                    f"services {quote(other)} and {quote(name)} both export {target} as site "
                    f"{site_id}, so other PEs could not tell their frames apart"
                )
                yield services.lines[name], cause
    for name, service in services.values.items():
        has_blocks = service.given("site_id") or service.given("sites")
        for target in _targets(service, "import_targets") if has_blocks else ():
            others = (other for other in exporters.get(target, {}).values() if other != name)
            if other := next(others, ""):
                cause = (
                    f"service {quote(name)} imports {target} from service {quote(other)}, but no "
                    "pseudowire joins two services on one PE: put their circuits in one service"
                )
                yield services.lines[name], cause


def _targets(service: Record, key: str) -> list[Hashable]:
    return [service.get("route_target")] if service.get("route_target") else [*service.list_at(key)]
