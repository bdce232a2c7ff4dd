"""Runs every check that spans sections."""

from collections.abc import Iterator

from controller.config.checks.borders import check_borders
from controller.config.checks.circuits import check_circuits
from controller.config.checks.router import check_router
from controller.config.checks.signalled import check_names
from controller.config.checks.targets import check_local_targets, check_route_distinguishers
from controller.config.fields import Finding, Record


def cross_check(config: Record) -> Iterator[Finding]:
    yield from check_router(config)
    yield from check_names(config)
    yield from check_borders(config)
    yield from check_route_distinguishers(config.record_at("services"))
    yield from check_local_targets(config.record_at("services"))
    yield from check_circuits(config)
