"""Loads each file as `p4vpls check` does, and goes on past those that are wrong."""

import re
from collections.abc import Iterator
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
        findings = list(_findings(path, error))
    # One that only its switch would refuse can still be held against the others.
    with suppress(ConfigError):
        return load_config(path), findings
    return None, findings


def _findings(path: Path, error: ConfigError) -> Iterator[Finding]:
    pattern = re.compile(rf"^{re.escape(str(path))}(?::(\d+))?: ", re.MULTILINE)
    _, *parts = pattern.split(str(error))
    for line, cause in zip(parts[::2], parts[1::2], strict=True):
        yield Finding(Check.FILE, Location(str(path), int(line) if line else None), cause.strip())
