"""Log lines for people, or as one JSON object each. Both go to standard error."""

import json
import logging
from dataclasses import asdict
from datetime import UTC, datetime

from flows.outcome import Outcome
from flows.settings import Settings, value_of

log = logging.getLogger("flows.products")

_PACKAGES = ("granary", "flows", "catalog", "ingest")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def printable(text: str) -> str:
    """File names come from outside, and may hold line breaks or terminal escapes."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def configure() -> None:
    """Only Granary's own loggers get the level: botocore's debug lines would show credentials."""
    style, level = (value_of(name) or getattr(Settings, name) for name in ("log_format", "log_level"))
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines() if style == "json" else _Text("%(asctime)s %(message)s", "%H:%M:%S"))
    for name in _PACKAGES:
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(level.upper())


def log_outcome(outcome: Outcome) -> None:
    level = logging.ERROR if outcome.status == "failed" else logging.INFO
    log.log(level, "%s", describe(outcome), extra={"fields": asdict(outcome)})


def describe(outcome: Outcome) -> str:
    item = outcome.id and f"{outcome.collection}/{outcome.id}"
    subject = ": ".join(filter(None, (item, outcome.error))) or outcome.source
    return f"{outcome.status:<10} {subject}"
