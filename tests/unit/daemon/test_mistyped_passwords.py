"""However a password's line is mistyped, the error names the line and not the password."""

import pytest

from controller.cli.main import main

START = b"router_id: 192.0.2.1\nasn: 65000\nstate_dir: state\nbgp:\n  peers:\n"
BLOCK = b"    - address: 192.0.2.2\n      asn: 65000\n      %s\n"
FLOW = b"    - {address: 192.0.2.2, asn: 65000, %s}\n"

ANYWHERE = [
    b"password: *sesame",
    b"password: !sesame",
    b"password: !!sesame",
    b"password: !sesame!sesame",
    b"password: &sesame",
    b"password: @sesame",
    b"password: |sesame",
    b"password: [sesame]",
    b"password: [*sesame]",
    b"password: {sesame}",
    b'password: "sesame',
    b'password: "sesame\\q"',
    b"password: sesame: sesame",
    b"password: sesame\xe9",
    b"password: sesame\xc3\xa9",
    b"password: " + b"sesame" * 20,
    b"password:\n        *sesame",
    b"Password: *sesame",
    b"pasword: !sesame",
    b"passwd: sesame",
    b"password:sesame",
    b"password sesame",
    b"password=sesame",
    b"password = sesame",
    b"  password sesame",
]
PEERS = [
    *(style % line for style in (BLOCK, FLOW) for line in ANYWHERE),
    FLOW % b"password: open,sesame",
    FLOW % b"password: open,sesame,sesame2",
    b"    - password sesame\n",
]


@pytest.mark.parametrize("peer", PEERS)
def test_the_error_does_not_quote_the_password(tmp_path, capsys, peer):
    path = tmp_path / "pe.yaml"
    path.write_bytes(START + peer)
    assert main(["check", str(path)]) == 1
    error = capsys.readouterr().err
    assert error.startswith(f"{path}:")
    assert "sesame" not in error.replace(str(path), "")
