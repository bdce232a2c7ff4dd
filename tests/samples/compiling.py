"""Finds the v1model samples in a checkout of p4c, and compiles each one once."""

import hashlib
import subprocess
from tempfile import NamedTemporaryFile

from finsy.proto import p4r

from tests.unit.embedded.programs.build import COMPILER


def find_samples(checkout):
    """Those with a script of frames come first. The suffix also marks programs for PSA."""
    paths = (checkout / "testdata" / "p4_16_samples").glob("*-bmv2.p4")
    wanted = (path for path in paths if not path.name.startswith(("psa-", "pna-")))
    return sorted(wanted, key=lambda path: (not path.with_suffix(".stf").exists(), path.name))


def compiled(source, cache):
    """The config to push, or None if p4c refuses the source."""
    digest = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    kept = cache / f"{source.stem}.{digest}.config"
    if not kept.exists():
        cache.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(_compile(source).SerializeToString())
    config = p4r.ForwardingPipelineConfig.FromString(kept.read_bytes())
    return config if config.p4_device_config else None


def _compile(source):
    """With an empty P4Info, if P4Runtime cannot describe the program."""
    config = p4r.ForwardingPipelineConfig()
    with NamedTemporaryFile(suffix=".json") as program, NamedTemporaryFile(suffix=".bin") as p4info:
        for options in (["--p4runtime-files", p4info.name], []):
            command = [COMPILER, source.name, "-o", program.name, *options]
            if subprocess.run(command, cwd=source.parent, capture_output=True).returncode == 0:
                config.p4info.ParseFromString(p4info.read() if options else b"")
                config.p4_device_config = program.read()
                break
    return config
