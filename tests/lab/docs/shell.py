"""One bash, in namespaces of its own, to which commands are typed in turn."""

import os
import subprocess
import sys
from itertools import count
from pathlib import Path
from shlex import quote

from bmv2_env.netns import isolated
from tests.support.waiting import wait_until
from tests.unit.docs.pages import ROOT

DEADLINE = 120


class Job:
    def __init__(self, stem):
        self.log, self.result = stem.with_suffix(".log"), stem.with_suffix(".status")
        self.log.touch()
        self.result.touch()

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    @property
    def status(self):
        """None while it runs."""
        return int(text) if (text := self.result.read_text()) else None


class Shell:
    def __init__(self, directory):
        self._directory, self._numbers = directory, count()
        path = [Path(sys.executable).parent, os.environ["PATH"], "/usr/sbin", "/sbin"]
        environment = os.environ | {
            "PATH": os.pathsep.join(map(str, path)),
            "PYTHONPATH": str(ROOT),
            "HOME": str(directory),
            # The real one, or each switch runs clang again.
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
        }
        self._bash = subprocess.Popen(
            isolated(["bash", "-o", "pipefail"]),
            stdin=subprocess.PIPE,
            text=True,
            cwd=directory,
            env=environment,
        )

    def close(self):
        """Ends all that was started in it."""
        self._bash.kill()
        self._bash.communicate()

    def run(self, text):
        job = self._type(text, "")
        wait_until(lambda: job.status is not None, f"the end of {text}", DEADLINE)
        return job

    def start(self, text):
        """In the background, until `end_jobs`."""
        return self._type(text, "&")

    def end_jobs(self):
        self.run("for job in $(jobs -p); do kill -KILL -- -$job; done; wait")

    def _type(self, text, ending):
        job = Job(self._directory / str(next(self._numbers)))
        line = f"eval {quote(text)} </dev/null >{job.log} 2>&1; echo $? >{job.result}"
        # Job control gives a background command a process group, by which to end all of it.
        self._bash.stdin.write(f"set -m; {{ {line}; }} & set +m\n" if ending else f"{line}\n")
        self._bash.stdin.flush()
        return job
