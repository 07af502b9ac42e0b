"""Logs: a line of JSON for each event, or plain text on a terminal."""

import json
import logging
import sys
import time
import traceback
from datetime import UTC, datetime

from starlette.types import ASGIApp, Message, Receive, Scope, Send

logger = logging.getLogger("app.requests")


class _Formatter(logging.Formatter):
    """An exception's message could quote a file, so only its type and place are written."""

    def format(self, record: logging.LogRecord) -> str:
        event = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[0]:
            event["exception"] = record.exc_info[0].__name__
            event["traceback"] = "".join(traceback.format_tb(record.exc_info[2]))
        return " ".join(map(str, event.values())) if sys.stderr.isatty() else json.dumps(event)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("app").setLevel(level.upper())


class RequestLog:
    """Names the route's pattern, never the address, which can hold a one-time link."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def send_and_log(message: Message) -> None:
            if message["type"] == "http.response.start" and logger.isEnabledFor(logging.INFO):
                visit = scope.get("state", {}).get("visit")
                fields = {
                    "method": scope["method"],
                    "route": getattr(scope.get("route"), "path", None),
                    "status": message["status"],
                    "milliseconds": round(1000 * (time.perf_counter() - started)),
                    "actor": visit.actor.key if visit else None,
                }
                logger.info("request", extra={"fields": fields})
            await send(message)

        await self.app(scope, receive, send_and_log)
