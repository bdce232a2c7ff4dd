"""Loads each file as `p4vpls check` does, and goes on past those that are wrong."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from controller.config import ConfigError, load_config
from controller.config.model import Config
from controller.daemon.preflight import preflight
from controller.link.p4runtime.pipeline import load_pipeline
from controller.tools.verify.checks import Check
from controller.tools.verify.findings import Finding, Location

_shipped_pipeline = cache(load_pipeline)  # slower to load than most files


def load(path: Path) -> tuple[Config | None, list[Finding]]:
    with suppress(ConfigError):
        config, _ = preflight(path, _shipped_pipeline())
        if not (config.switch and config.switch.pipeline):
            return config, []
    try:
        return preflight(path)[0], []
    except ConfigError as error:
        findings = [
            Finding(Check.FILE, Location(str(each.path), each.line), each.cause.strip())
            for each in error.problems
        ]
    # One that only its switch would refuse can still be held against the others.
    with suppress(ConfigError):
        return load_config(path), findings
    return None, findings
