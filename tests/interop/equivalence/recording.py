"""The file of bmv2's answers. It holds the questions too, so only the pipelines can outdate it."""

import hashlib
import json
import lzma
from pathlib import Path

from tests.interop.equivalence.session import programs

PATH = Path(__file__).parent / "bmv2-answers.json.xz"
RECORD = "python -m tests.interop.equivalence.record"

# A comment in the P4 source moves these, and changes no behaviour.
POSITIONS = ("source_info", "program")


def fingerprint(config):
    program = json.loads(
        config.p4_device_config,
        object_hook=lambda node: {key: node[key] for key in node if key not in POSITIONS},
    )
    text = json.dumps(program, sort_keys=True).encode()
    return hashlib.sha256(text + config.p4info.SerializeToString(deterministic=True)).hexdigest()


def save(logs, path=PATH):
    fingerprints = {name: fingerprint(config) for name, config in programs().items()}
    text = json.dumps({"programs": fingerprints, "scenarios": logs}, separators=(",", ":"))
    path.write_bytes(lzma.compress(text.encode(), preset=9 | lzma.PRESET_EXTREME))


def load(configs, path=PATH):
    recording = json.loads(lzma.decompress(path.read_bytes()))
    for name, config in configs.items():
        assert recording["programs"].get(name) == fingerprint(config), (
            f"the {name} pipeline has changed since bmv2's answers were recorded: "
            f"with simple_switch_grpc on PATH, run `{RECORD}`"
        )
    return recording["scenarios"]
