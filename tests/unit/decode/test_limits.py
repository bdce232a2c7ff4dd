"""Input that is large, or that stands for much, takes bounded memory or is refused."""

import gzip
import tracemalloc

import pytest
from dpkt import pcapng

from controller.errors import UserError
from controller.tools.decode import capture, connections, hex_text, routes
from controller.tools.decode.hex_text import HexError, parse_hex
from tests.unit.decode.captures import KEEPALIVE, Speaker, announce, decoded, run, story, write


@pytest.fixture
def peak_megabytes():
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()


def test_a_small_gzip_of_much_hex_is_refused(tmp_path, capsys):
    (path := tmp_path / "hex.gz").write_bytes(gzip.compress(b"ff " * (3 << 20)))
    assert run(path) == (1, "")
    assert capsys.readouterr().err == f"{path}: more than the limit of 8 MiB of hex\n"


def test_much_of_exabgps_json_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "MOST_JSON", 1 << 20)
    (path := tmp_path / "json.gz").write_bytes(gzip.compress(b'{"exabgp": 1}' + b" " * (1 << 20)))
    with pytest.raises(UserError, match="more than the limit of 1 MiB of ExaBGP's JSON"):
        routes.read_routes(path, print)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_limit_on_lines(monkeypatch, end):
    monkeypatch.setattr(hex_text, "MOST_LINES", 3)
    assert parse_hex(f"ff{end}" * 3) == [b"\xff" * 3]
    with pytest.raises(HexError, match="more than the limit of 3 lines"):
        parse_hex(f"ff{end}" * 4)


def test_repeated_rows_count_over_all_dumps():
    with pytest.raises(HexError, match="line 27: more than the limit of 8 MiB, with repeated rows"):
        parse_hex("00000000  ff ff\n*\n000f0000  ff ff\n" * 20)


@pytest.mark.parametrize(("start", "gap"), [("", " "), ("0000: ", "  "), ("0000: ", "")])
def test_one_long_line_takes_little_more_than_its_text(peak_megabytes, start, gap):
    assert parse_hex(start + f"ff{gap}" * 100_000) == [b"\xff" * 100_000]
    assert peak_megabytes() < 4


def test_unrelated_connections_are_forgotten_and_a_session_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(connections, "MOST_DIRECTIONS", 5)
    held, finish = [], connections.Connections.finish
    monkeypatch.setattr(
        connections.Connections, "finish", lambda c: held.append(len(c._directions)) or finish(c)
    )
    speaker, update = Speaker(), announce(1)
    before = speaker.open(KEEPALIVE, update[:30])
    others = [Speaker(ports=(1024 + n, 80)).send(flags="S") for n in range(50)]
    path = write(tmp_path / "syns.pcap", [*before, *others, speaker.send(update[30:])])
    assert story(decoded(path)) == ["keepalive", 1]
    assert held == [6]


def test_all_that_waits_behind_gaps_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(connections, "MOST_WAITING", 2000)
    packets = []
    for number in (1, 2, 3, 4):
        first, _, after_gap = Speaker(ports=(number, 179)).open(KEEPALIVE, announce(number))
        packets += [first, after_gap]
    path = write(tmp_path / "gaps.pcap", [*packets, *Speaker().open(KEEPALIVE)])
    assert story(decoded(path))[:2] == ["gap", 1]  # and not only at the end


def test_the_limits_of_pcapng(tmp_path, monkeypatch):
    monkeypatch.setattr(capture, "MOST_INTERFACES", 2)
    section, path = bytes(pcapng.SectionHeaderBlockLE()), tmp_path / "a.pcapng"
    path.write_bytes(section + bytes(pcapng.InterfaceDescriptionBlockLE()) * 3)
    assert [each["error"] for each in decoded(path)] == ["more than the limit of 2 interfaces"]
    length = (20 + (1 << 18)).to_bytes(4, "little")
    path.write_bytes(section + b"\1\0\0\0" + length + bytes(8) + b"\2\0\0\0" * (1 << 16) + length)
    assert "128 KiB of options" in decoded(path)[0]["error"]
