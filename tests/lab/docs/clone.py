"""A directory that looks like a clone, with the files that a page takes its reader to have."""

import re
import shutil

from tests.unit.decode.captures import Speaker, announce, write
from tests.unit.docs.pages import ROOT


def make_clone(clone, script):
    shutil.copytree(ROOT / "examples", clone / "examples", ignore=lambda *_: ["state"])
    for example in ROOT.glob("examples/*.yaml"):
        shutil.copy(example, clone)
    for name in (".venv", ".venv-shell", "bmv2_env"):
        (clone / name).symlink_to(ROOT / name)
    for name in re.findall(r"\w+\.pcap(?:ng)?\b", script):
        write(clone / name, Speaker().open(announce(2)))
    for name in re.findall(r"< (\w+\.txt)", script):
        (clone / name).write_text(announce(2).hex(" "))
