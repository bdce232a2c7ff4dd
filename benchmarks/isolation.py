"""Runs a benchmark in a network namespace of its own, where it may make veths and use any port."""

import json
import subprocess
import sys
from collections.abc import Iterable, Iterator

from benchmarks.result import Result
from bmv2_env.errors import LabError
from bmv2_env.launch import choose_switch
from bmv2_env.netns import isolated


def results_of(module: str, *arguments: object, needs_bmv2: bool = True) -> Iterator[Result]:
    """What the module passes to `report`."""
    if needs_bmv2:
        choose_switch("bmv2")
    command = isolated([sys.executable, "-m", module, *map(str, arguments)])
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        yield from (Result(*json.loads(line)) for line in process.stdout)
    if process.returncode:
        raise LabError(f"{module} ended with status {process.returncode}")


def report(results: Iterable[Result]) -> None:
    for result in results:
        print(json.dumps(result), flush=True)
