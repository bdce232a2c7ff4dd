"""p4c's output for the profile `minimal`, kept so that the tests need no compiler.

`python -m tests.support.minimal_build` compiles it again.
"""

import hashlib
import json
import lzma
from pathlib import Path
from tempfile import TemporaryDirectory

from p4src.build.bmv2 import build_bmv2
from p4src.build.checksums import sources
from p4src.build.tools import compiler_flags

ARCHIVE = Path(__file__).with_suffix(".json.xz")
FLAGS = compiler_flags("minimal", [])


def source_digest():
    texts = [path.read_text() for path in sources("bmv2")]
    return hashlib.sha256(json.dumps([FLAGS, texts]).encode()).hexdigest()


def read_archive():
    return json.loads(lzma.decompress(ARCHIVE.read_bytes()))


def write_minimal_build(directory):
    directory.mkdir()
    for name, text in read_archive()["files"].items():
        (directory / name).write_text(text)
    return directory


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        build_bmv2(Path(scratch), [], "minimal")
        files = {path.name: path.read_text() for path in sorted(Path(scratch).iterdir())}
    archive = {"source": source_digest(), "files": files}
    ARCHIVE.write_bytes(lzma.compress(json.dumps(archive).encode()))
