from ipaddress import ip_address

import pytest

from tests.unit.config.samples import P_ROUTER


def test_metrics_are_off_by_default(load):
    assert load(P_ROUTER).metrics is None


@pytest.mark.parametrize(
    ("section", "address", "port"),
    [
        ("", "127.0.0.1", 9479),
        ("{}", "127.0.0.1", 9479),
        ("{listen: 9100}", "127.0.0.1", 9100),
        ("{listen: '09100'}", "127.0.0.1", 9100),
        ("{listen: 192.0.2.1}", "192.0.2.1", 9479),
        ("{listen: 0.0.0.0:9100}", "0.0.0.0", 9100),
        ("{listen: '::1'}", "::1", 9479),
        ("{listen: '[::1]:9100'}", "::1", 9100),
    ],
)
def test_where_it_listens(load, section, address, port):
    assert load(f"{P_ROUTER}metrics: {section}\n").metrics.listen == (ip_address(address), port)


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ("{listen: 0}", "use 1 to 65535"),
        ("{listen: 127.0.0.1:65536}", "use 1 to 65535"),
        ("{listen: localhost:9100}", "'localhost' is not an IP address"),
        ("{listen: ':9100'}", "write 9100 for loopback, or 0.0.0.0:9100 for every address"),
        ("{listen: }", "the value is missing"),
        ("{listne: 9100}", "did you mean 'listen'?"),
        ("false", "expected 'key: value' pairs, found 'false'"),
    ],
)
def test_mistakes(errors, section, cause):
    ((line, reported),) = errors(f"{P_ROUTER}metrics: {section}\n")
    assert line == 4
    assert cause in reported
