"""The kinds of finding. Their names are a public interface."""

from enum import StrEnum


class Check(StrEnum):
    """A kind of finding, by the name that `--ignore` and the JSON use."""

    FILE = "file"
    DUPLICATE_ROUTER_ID = "duplicate-router-id"
    DUPLICATE_RD = "duplicate-rd"
    DUPLICATE_SITE = "duplicate-site"
    SHARED_STATE_DIR = "shared-state-dir"
    SHARED_TARGET = "shared-target"
    ONE_WAY_TARGET = "one-way-target"
    NO_FAR_END = "no-far-end"
    MISMATCH = "mismatch"
    LOOP = "loop"
    SESSION = "session"
    NO_ROUTE = "no-route"
    NO_TUNNEL = "no-tunnel"
    BROKEN_TUNNEL = "broken-tunnel"
    CORE_MTU = "core-mtu"
