"""The log's two forms. The JSON field names are a public interface."""

import json
import logging

from controller.monitoring.events import Event, timestamp

_OURS = ("bgp", "controller", "l2tp", "ldp")


class _JsonFormatter(logging.Formatter):
    """Writes each log record as one JSON object."""

    def format(self, record: logging.LogRecord) -> str:
        fields: dict[str, object] = {
            "time": timestamp(record.created),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if isinstance(event := getattr(record, "event", None), Event):
            fields |= event._asdict()
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return json.dumps(fields)


def start_logging(*, as_json: bool, verbose: bool) -> None:
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    handler.setFormatter(_JsonFormatter() if as_json else text)
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    for package in _OURS if verbose else ():
        logging.getLogger(package).setLevel(logging.DEBUG)
