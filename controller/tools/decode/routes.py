"""Label blocks from any file that has them: our YAML, a capture, or ExaBGP's JSON."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile

from bgp import BlockKey, LabelBlock, Route, RouteSource
from bgp.wire.nlri import AmbiguousKey
from controller.config import ConfigError, load_routes
from controller.config.document import MAX_BYTES
from controller.errors import UserError
from controller.tools.decode.bgp_session import CapturedUpdate
from controller.tools.decode.capture import is_capture
from controller.tools.decode.dissector import decode_capture
from controller.tools.decode.exabgp import MOST_JSON, is_exabgp, read_exabgp
from controller.tools.decode.files import DamagedFileError, Input, open_input
from controller.tools.decode.payloads import Hints
from controller.tools.decode.route_table import RouteTable


def read_routes(path: Path, warn: Callable[[str], None]) -> list[Route]:
    """Reads the routes in a file, whose content tells its format. Raises UserError.

    `warn` is given a line for each thing that may have cost routes, such as a gap in a capture.
    """
    with open_input(path) as file:
        try:
            if is_capture(file):
                routes = _from_capture(file, path, warn)
            elif is_exabgp(file.start_as_text()):
                routes = read_exabgp(file.text(MOST_JSON, "ExaBGP's JSON"), path, warn)
            else:
                return _from_yaml(file, path)
        except DamagedFileError as cause:
            raise UserError(f"{path}: {cause}") from None
    if not routes:
        warn(f"{path}: no label block is announced in it and left standing")
    return routes


def _from_yaml(file: Input, path: Path) -> list[Route]:
    if path.is_file() and not file.is_zipped:
        return load_routes(path)
    # The loader opens a plain file for itself, and a pipe cannot be read twice.
    with NamedTemporaryFile() as copy:
        copy.write(file.read(MAX_BYTES + 1))
        copy.flush()
        try:
            return load_routes(Path(copy.name))
        except ConfigError as error:
            problems = [each._replace(path=path) for each in error.problems]
            raise ConfigError(problems=problems) from None


def _from_capture(file: Input, path: Path, warn: Callable[[str], None]) -> list[Route]:
    table = RouteTable()
    for record in decode_capture(file, Hints(), partial(_apply, table)):
        is_loss = record.error or record.type in ("gap", "skipped")
        if is_loss and record.protocol in ("bgp", "capture"):
            warn(f"{path}: packet {record.place.packet}: {record.error or record.notes[0]}")
    return table.routes()


def _apply(table: RouteTable, captured: CapturedUpdate) -> None:
    place, update, sender, receiver, starts_session = captured
    # Ports change from one session to the next. They matter only between speakers on one address.
    key = place[2:] if place.source == place.destination else (place.source, place.destination)
    if starts_session:
        table.ribs.pop(key, None)
    rib = table.ribs[key]
    if sender and place.source:
        rib.source = RouteSource(place.source, sender.asn, sender.router_id)
        rib.external = receiver is not None and receiver.asn != sender.asn
    for withdrawn in update.withdrawn:
        if isinstance(withdrawn, AmbiguousKey):
            rib.withdraw(withdrawn.as_block)
        elif isinstance(withdrawn, BlockKey):
            rib.withdraw(withdrawn)
    if update.attributes:
        blocks = (each for each in update.announced if isinstance(each, LabelBlock))
        rib.announce(blocks, update.attributes)
