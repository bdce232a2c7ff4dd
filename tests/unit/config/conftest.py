import pytest

from controller.config import ConfigError, load_config


@pytest.fixture(scope="session")
def config_path(tmp_path_factory):
    return tmp_path_factory.mktemp("config") / "pe.yaml"


@pytest.fixture(scope="session")
def load(config_path):
    def load(content, loader=load_config):
        config_path.write_bytes(content.encode() if isinstance(content, str) else content)
        return loader(config_path)

    return load


@pytest.fixture(scope="session")
def errors(load, config_path):
    """The (line, cause) pairs with which a file is refused."""

    def errors(content, loader=load_config):
        with pytest.raises(ConfigError) as refusal:
            load(content, loader)
        parts = [error.split(":", 2) for error in str(refusal.value).splitlines()]
        assert {path for path, _, _ in parts} == {str(config_path)}
        return [(int(line), cause.strip()) for _, line, cause in parts]

    return errors
