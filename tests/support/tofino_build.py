"""A stand-in for what `make tofino` writes, since the real thing needs the compiler.

The P4Info and the packing are real. The binary is not, and the JSON has only what is checked.
"""

import json
import shutil

from finsy.proto import p4i
from google.protobuf import text_format

import p4src
from p4src.build.tofino import write_device_configs
from p4src.device_config import TofinoProgram


def read_p4info(path):
    return text_format.Parse(path.read_text(), p4i.P4Info())


def stand_in_program(chip="tofino", run_id="0123abcd"):
    p4info = read_p4info(p4src.tofino_p4info())
    names = {action.preamble.id: action.preamble.name for action in p4info.actions}
    context = [
        {
            "name": table.preamble.name,
            "table_type": "match",
            "size": table.size,
            "match_key_fields": [{"name": field.name} for field in table.match_fields],
            "actions": [{"name": names[ref.id]} for ref in table.action_refs],
        }
        for table in p4info.tables
    ]
    bfrt = [
        {
            "name": f"pipe.{table.preamble.name}",
            "id": table.preamble.id,
            "action_specs": [{"id": ref.id} for ref in table.action_refs],
        }
        for table in p4info.tables
    ]
    return TofinoProgram(
        f"not a real binary, of run {run_id}".encode(),
        json.dumps({"target": chip, "run_id": run_id, "tables": context}).encode(),
        json.dumps({"tables": bfrt}).encode(),
    )


def write_build(directory, program=None):
    directory.mkdir(exist_ok=True)
    shutil.copy(p4src.tofino_p4info(), directory)
    write_device_configs(directory, program or stand_in_program())
    return directory
