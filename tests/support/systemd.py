"""Does for one machine what systemd would do with our units' users, capabilities and commands."""

import configparser
import shlex
import subprocess
from pathlib import Path

DIRECTORIES = {"Runtime": "/run", "Cache": "/var/cache", "State": "/var/lib"}


class Systemd:
    def __init__(self, machine, logs):
        """`machine` is a `Namespace` with its own /etc, /run and /var."""
        self._machine, self._logs = machine, logs
        self.processes = {}

    def systemctl(self, words):
        match words:
            case ["enable", "--now", *names]:
                for name in names:
                    self.start(name)
            case ["reload", name]:
                self._reload(name)
            case _:
                raise AssertionError(f"no stand-in for systemctl {words}")

    def start(self, name, without=None):
        service = self.unit(name)["Service"]
        environment = ["PATH=/usr/local/bin:/usr/sbin:/usr/bin"]
        for kind, root in DIRECTORIES.items():
            if below := service.get(f"{kind}Directory"):
                mode, path = service[f"{kind}DirectoryMode"], f"{root}/{below}"
                self._run(["install", "-d", "-o", service["User"], "-m", mode, path])
                environment.append(f"{kind.upper()}_DIRECTORY={path}")
        command = ["env", "-i", *environment, *shlex.split(service["ExecStart"])]
        with self._log(name).open("w") as log:
            self.processes[name] = subprocess.Popen(
                self._machine.command([*_as_its_user(service, without), *command]),
                stdout=log,
                stderr=log,
            )
        return self.processes[name]

    def stop(self, name):
        process = self.processes.pop(name)
        process.terminate()
        return process.wait()

    def log(self, name):
        return self._log(name).read_text()

    def unit(self, name):
        template, instance = name.split("@")
        path = Path(f"/proc/{self._machine.pid}/root/etc/systemd/system/{template}@.service")
        unit = configparser.ConfigParser(interpolation=None)
        unit.read_string(path.read_text().replace("%i", instance))
        return unit

    def _reload(self, name):
        service = self.unit(name)["Service"]
        command = service["ExecReload"].replace("$MAINPID", str(self.processes[name].pid))
        self._run([*_as_its_user(service), "sh", "-c", command])
        for other in self.processes:
            if self.unit(other)["Unit"].get("ReloadPropagatedFrom") == f"{name}.service":
                self._reload(other)

    def _run(self, command):
        subprocess.run(self._machine.command(command), check=True)

    def _log(self, name):
        return self._logs / f"{name}.log"


def _as_its_user(service, without=None):
    def only(key):
        names = (each for each in service[key].split() if each != without)
        return ",".join(["-all", *(f"+{each.removeprefix('CAP_').lower()}" for each in names)])

    return [
        *("setpriv", f"--reuid={service['User']}", f"--regid={service['User']}", "--init-groups"),
        f"--inh-caps={only('AmbientCapabilities')}",
        f"--ambient-caps={only('AmbientCapabilities')}",
        f"--bounding-set={only('CapabilityBoundingSet')}",
        *(["--no-new-privs"] if service.getboolean("NoNewPrivileges") else []),
    ]
