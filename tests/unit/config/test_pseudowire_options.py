import pytest

from controller.config import ConfigError
from tests.support.pe import config, vpls


@pytest.mark.parametrize("flow_label", ["send", "receive", "both"])
def test_flow_labels_and_sequencing_exclude_each_other(flow_label):
    assert config(services={"blue": vpls(sequencing=True, flow_label="none")})
    with pytest.raises(ConfigError, match="lets the core reorder frames"):
        config(services={"blue": vpls(sequencing=True, flow_label=flow_label)})
