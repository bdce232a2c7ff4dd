"""Traces on a bench, by way of JSON as on the management socket."""

import json

from bmv2_env.embedded import Device
from controller.compiler.program import Kind, Write
from controller.link.p4runtime.pipeline import load_pipeline
from controller.management.trace.material import trace_material
from controller.tools.trace.report import report_on
from controller.tools.trace.text import as_text
from tests.support.embedded import push

PIPELINE = load_pipeline()
A, B = 0x02000000000A, 0x02000000000B


def material(bench, **question):
    return json.loads(json.dumps(trace_material(bench.edge, None, question)))


def trace(bench, whole=True, **question):
    """Also holds the answer to a switch that has every entry, and not only the chosen ones."""
    report = report_on(material(bench, **question))
    assert as_text(report)
    if whole:
        device = Device()
        push(device, PIPELINE.config)
        device.write(PIPELINE.schema.encode(Write(Kind.INSERT, *e) for e in bench.switch.items()))
        output = device.process(report["port"], bytes.fromhex(report["frame"]["hex"]))
        assert [(each["port"], each["frame"]["hex"]) for each in leaving(report)] == [
            (port, frame.hex()) for port, frame in output
        ]
    return report


def leaving(report):
    return [each for each in report["copies"] if each["frame"]]


def fates(report):
    """By where each copy is for: its cause of drop, or else its labels or tags."""
    return {
        each["to"] or each["port"]: each["drop"]["cause"]
        if each["drop"]
        else each["frame"]["labels"] or each["frame"]["vlans"]
        for each in report["copies"]
    }


def origins(report):
    lookups = (each for part in (report, *report["copies"]) for each in part["lookups"])
    return {
        (each["direction"], each["label"]): f"{each['origin']}: {each['route']}"
        for lookup in lookups
        for each in lookup["labels"]
    }


def in_label(bench, index=0):
    return bench.show("pseudowires")[index]["in_label"]
