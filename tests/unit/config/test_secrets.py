"""The keys of LDP and L2TP are taken as written, and no error quotes them."""

import pytest

from tests.unit.config.samples import P_ROUTER

MISTYPED = [
    "KEY: *sesame",
    "KEY: !sesame",
    "KEY: sesame\xe9",
    "KEY:sesame",
    "KEY sesame",
    "{KEY: open,sesame}",
    "KEYs: sesame",
    "KEYs: {sesame}",
    "KEYs: {192.0.2.2: *sesame}",
    "KEYs: {192.0.2.2: open,sesame}",
    "KEYs: {192.0.2.2:sesame}",
    "KEYs:\n    192.0.2.2 sesame",
]


@pytest.mark.parametrize("mistake", MISTYPED)
@pytest.mark.parametrize(("section", "key"), [("ldp", "password"), ("l2tp", "secret")])
def test_the_error_does_not_quote_the_secret(errors, section, key, mistake):
    text = f"{P_ROUTER}{section}:\n  {mistake.replace('KEY', key)}\n"
    found = errors(text.encode("latin-1"))
    assert {line for line, _ in found} <= {5, 6}
    assert "sesame" not in str(found)


@pytest.mark.parametrize("secret", [" open sesame ", "0100", "No", "a#b"])
def test_a_secret_is_kept_as_written(load, secret):
    assert load(f"{P_ROUTER}l2tp: {{secret: '{secret}'}}\n").l2tp.secret == secret
