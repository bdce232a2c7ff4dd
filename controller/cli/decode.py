"""`p4vpls decode`."""

import argparse
import json
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, cast

from controller.cli.progress import progress
from controller.cli.types import Commands
from controller.errors import UserError
from controller.text import format_cell

if TYPE_CHECKING:
    from io import BufferedIOBase

    from controller.tools.decode.files import Input
    from controller.tools.decode.payloads import Hints
    from controller.tools.decode.record import Record

_STDIN = "-"


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "decode",
        help="explain BGP, LDP, L2TP and pseudowire frames in hex or a capture",
        description="Prints the BGP, LDP and L2TPv3 messages and the pseudowire frames in hex, or "
        "in a pcap or pcapng file. Exits with 1 if any of it is malformed.",
        epilog="example: p4vpls decode peering.pcap --only bgp",
    )
    parser.add_argument(
        "input",
        nargs="*",
        metavar="FILE|HEX",
        help="a capture, a file of hex, or the hex itself; standard input if absent or -",
    )
    parser.add_argument(
        "--as",
        dest="kind",
        choices=("bgp", "ldp", "l2tp", "ethernet", "ip"),
        help="what the hex starts with (default: detected)",
    )
    parser.add_argument(
        "--only",
        action="append",
        choices=("bgp", "ldp", "l2tp", "mpls"),
        help="print this protocol alone; may be repeated",
    )
    parser.add_argument(
        "--control-word",
        action=argparse.BooleanOptionalAction,
        help="whether pseudowires have a control word, or L2TP's sublayer (default: guessed)",
    )
    parser.add_argument(
        "--flow-label",
        action=argparse.BooleanOptionalAction,
        help="whether the last label is a flow label (default: guessed)",
    )
    parser.add_argument(
        "--cookie-length",
        type=int,
        choices=(0, 4, 8),
        help="octets of cookie in L2TP data (default: as signalled, or else guessed)",
    )
    parser.add_argument("--json", action="store_true", help="print a JSON list, not text")
    parser.set_defaults(handler=_decode)


def _decode(arguments: argparse.Namespace) -> int:
    records = _records(arguments)
    if arguments.only:
        records = (each for each in records if each.protocol in ("capture", *arguments.only))
    if _is_redirected_to_file():
        with progress("decoding"):
            count, malformed = _print(records, arguments.json)
    else:
        from_stdin = arguments.input in ([], [_STDIN])
        count, malformed = _print(records if from_stdin else _awaited(records), arguments.json)
    if not count:
        wanted = ", ".join(arguments.only or ("bgp", "ldp", "l2tp", "mpls")).upper()
        print(f"found none of: {wanted}", file=sys.stderr)
    return int(malformed)


def _records(arguments: argparse.Namespace) -> "Iterator[Record]":
    from controller.tools.decode.files import open_input, unzipped
    from controller.tools.decode.hex_text import HexError, parse_hex
    from controller.tools.decode.pasted import decode_pasted
    from controller.tools.decode.payloads import Hints

    hints = Hints(arguments.control_word, arguments.flow_label, arguments.cookie_length)
    words: list[str] = arguments.input or [_STDIN]
    if words == [_STDIN]:
        if sys.stdin.isatty():
            print("paste hex, then press Ctrl-D", file=sys.stderr)
        file = unzipped(cast("BufferedIOBase", sys.stdin.buffer))
        yield from _of_file(file, "standard input", arguments.kind, hints)
    elif len(words) == 1 and _exists(words[0]):
        with open_input(Path(words[0])) as file:
            yield from _of_file(file, format_cell(words[0]), arguments.kind, hints)
    else:
        try:
            items = parse_hex(" ".join(words))
        except HexError as cause:
            if any(map(_exists, words)):
                raise UserError("give one file at a time; mergecap joins captures") from None
            raise UserError(f"no such file, and not hex either: {cause}") from None
        yield from decode_pasted(items, arguments.kind, hints)


def _of_file(file: "Input", name: str, kind: str | None, hints: "Hints") -> "Iterable[Record]":
    from controller.tools.decode.capture import is_capture
    from controller.tools.decode.dissector import decode_capture
    from controller.tools.decode.hex_text import parse_hex
    from controller.tools.decode.pasted import decode_pasted

    try:
        if is_capture(file):
            if kind:
                raise UserError("--as is for hex, and this is a capture; --only picks a protocol")
            return decode_capture(file, hints)
        if "\0" in file.start_as_text():
            raise UserError("this is neither hex nor a pcap or pcapng file")
        return decode_pasted(parse_hex(file.text()), kind, hints)
    except UserError as cause:
        raise UserError(f"{name}: {cause}") from None


def _exists(word: str) -> bool:
    with suppress(OSError):  # hex is often too long for a file's name
        return bool(word) and Path(word).exists()
    return False


def _is_redirected_to_file() -> bool:
    with suppress(OSError):
        return stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode)
    return False


def _awaited(records: "Iterator[Record]") -> "Iterator[Record]":
    """Shows progress between records, which may be far apart in a large capture."""
    while True:
        with progress("decoding"):
            record = next(records, None)
        if record is None:
            return
        yield record


def _print(records: "Iterable[Record]", as_json: bool) -> tuple[int, bool]:
    """Prints each as it comes, so that a live capture can be piped in."""
    from controller.tools.decode.text import format_record

    count, malformed = 0, False
    for count, record in enumerate(records, 1):
        malformed |= record.error is not None
        if as_json:
            print("[" if count == 1 else ",", json.dumps(record.as_json()), flush=True)
        else:
            print(format_record(record), flush=True)
    if as_json:
        print("]" if count else "[]")
    return count, malformed
