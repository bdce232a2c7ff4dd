"""Records the public surface of a commit: `python -m tests.surface.record COMMIT`."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.surface import facts, loading, python_api, running, wordings
from tests.surface.releases import RECORDS, ROOT

SETTLING_SECONDS = 10


def describe(root):
    surface = {name: sorted(set(part(root))) for name, part in facts.PARTS.items()}
    surface["required_arguments"] = facts.required_arguments()
    surface["reasons"] = wordings.reasons(root)
    surface["samples"] = loading.samples(root)
    with tempfile.TemporaryDirectory() as directory:
        values = loading.loaded(surface["samples"], Path(directory))
        surface["values"] = {name: loading.plain(v, directory) for name, v in values.items()}
    surface["python"] = python_api.describe(python_api.offered_names(root))
    with running.running_lab() as lab:
        time.sleep(SETTLING_SECONDS)  # with no record yet, nothing says which rows are to come
        surface |= {name: sorted(set(part(lab))) for name, part in running.PARTS.items()}
    return surface


def record(commit):
    """Runs `describe` in a copy of the commit, so that it imports that commit's code."""
    with tempfile.TemporaryDirectory() as copy:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", copy], input=archive, check=True)
        shutil.copytree(ROOT / "tests/surface", Path(copy, "tests/surface"), dirs_exist_ok=True)
        command = [sys.executable, "-m", "tests.surface.record", "--describe", commit]
        output = subprocess.check_output(command, cwd=copy, env=os.environ | {"PYTHONPATH": copy})
    (RECORDS / f"{commit}.json").write_text(_one_fact_a_line(json.loads(output)))


def _one_fact_a_line(surface):
    def lines(part):
        if isinstance(part, list):
            return json.dumps(part, indent=1)
        pairs = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        return "{\n" + ",\n".join(pairs) + "\n}"

    return (
        "{\n" + ",\n".join(f'"{name}": {lines(part)}' for name, part in surface.items()) + "\n}\n"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.surface.record", description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--describe", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.describe:
        print(json.dumps(describe(ROOT)))
    else:
        record(options.commit)
