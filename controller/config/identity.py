"""Which router a file configures."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from controller.config.document import read_document
from controller.config.fields import Section
from controller.config.loader import load_config
from controller.config.model import CONFIG, Config
from controller.config.problems import ConfigError, Problems
from controller.config.rules import Record
from controller.config.sections.switch import SWITCH, SwitchConfig

# `target` and `server` decide the default `device_id`.
_KEYS_THAT_NAME_A_SWITCH = ("address", "device_id", "target", "server")


class Identity(NamedTuple):
    """A router and its switch. No reload changes them, so all versions of a file have the same."""

    router_id: str
    switch: str | None  # its address and device id

    def __str__(self) -> str:
        switch = f"switch {self.switch}" if self.switch else "no switch"
        return f"router {self.router_id} ({switch})"


def identity_of(config: Config) -> Identity:
    return Identity(str(config.router_id), _name(config.switch))


def load_identity(path: Path) -> Identity:
    """Reads a file's identity from those keys alone, so that the rest may be wrong.

    Raises ConfigError, with all the file's errors, if those keys cannot be read.
    """
    with suppress(ConfigError):
        router_id = _read_key(path, "router_id").get("router_id")
        top = _read_key(path, "switch")
        if router_id and not top.given("switch"):
            return Identity(str(router_id), None)
        switch = top.record_at("switch")
        values = {key: switch.get(key) for key in _KEYS_THAT_NAME_A_SWITCH if switch.given(key)}
        if router_id and "address" in values and None not in values.values():
            return Identity(str(router_id), _name(SWITCH.build(Record(switch.line, values))))
    return identity_of(load_config(path))


def _read_key(path: Path, key: str) -> Record:
    ignored = Problems(path)
    document = read_document(path, ignored, last_key=key)
    section = Section(CONFIG.title, dict, keys={key: CONFIG.fields[key]})
    return section.read(document, CONFIG.title, ignored) or Record(document.line)


def _name(switch: SwitchConfig | None) -> str | None:
    return f"{switch.address}, device {switch.device_id}" if switch else None
