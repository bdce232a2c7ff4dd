"""A compiled pipeline, ready to push."""

import hashlib
from dataclasses import dataclass

from finsy.proto import p4i, p4r
from google.protobuf import text_format

import p4src
from controller.link.schema import Schema


@dataclass(frozen=True, slots=True)
class Pipeline:
    config: p4r.ForwardingPipelineConfig
    schema: Schema

    @property
    def cookie(self) -> int:
        return self.config.cookie.cookie


def load_pipeline() -> Pipeline:
    p4info_text, device_config = p4src.bmv2_p4info().read_bytes(), p4src.bmv2_json().read_bytes()
    p4info = text_format.Parse(p4info_text, p4i.P4Info())
    config = p4r.ForwardingPipelineConfig(p4info=p4info, p4_device_config=device_config)
    config.cookie.cookie = int.from_bytes(hashlib.sha256(p4info_text + device_config).digest()[:8])
    return Pipeline(config, Schema(p4info))
