"""Loopback servers that stand in for other systems."""

import json
import re
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

PERIOD = re.compile(r"\d{4}(0[1-9]|1[0-2]|Q[1-4]|(April)?S[12]|April|July|Oct)?")


@dataclass
class Received:
    path: str
    query: dict
    headers: dict
    body: bytes


class Receiver:
    """Answers 200, after giving whatever replies are in `scripted`. Each is a status, a body and headers."""

    def __init__(self):
        self.received, self.scripted = [], []
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                url, body = urlsplit(self.path), self.rfile.read(int(self.headers["Content-Length"]))
                request = Received(url.path, dict(parse_qsl(url.query)), dict(self.headers), body)
                reply = receiver.scripted.pop(0) if receiver.scripted else receiver.answer(request)
                receiver.received.append(request)
                if reply:
                    self.reply(*reply)

            def reply(self, status, body, headers=None):
                content = (body if isinstance(body, str) else json.dumps(body)).encode()
                self.send_response(status)
                for name, value in {"Content-Length": len(content), **(headers or {})}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def answer(self, request):
        return 200, {}

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


class Dhis2(Receiver):
    """Follows the replies that DHIS2 documents for /api/dataValueSets: those up to 2.37 if `old`, else later ones.

    Like DHIS2 itself in those older releases, it skips a 0 without a word.
    """

    def __init__(self, *, old=False, org_units=("OU_NET", "OU_NORTH", "OU_SOUTH")):
        super().__init__()
        self.old, self.org_units, self.token = old, set(org_units), "d2pat_standInToken0123456789"
        self.values, self.locked_periods, self.drops_replies = {}, set(), False

    def figures(self, data_element):
        return {key[1:]: float(entry["value"]) for key, entry in self.values.items() if key[0] == data_element}

    def answer(self, request):
        if request.headers.get("Authorization") != f"ApiToken {self.token}":
            return 401, {"httpStatusCode": 401, "status": "ERROR", "message": "The API token is expired."}
        if request.path != "/api/dataValueSets" or request.headers["Content-Type"] != "application/json":
            return 404, "Not found"
        payload, values = json.loads(request.body), dict(self.values)
        count, conflicts = dict.fromkeys(("imported", "updated", "ignored", "deleted"), 0), []
        for index, entry in enumerate(payload["dataValues"]):
            key = entry["dataElement"], entry["orgUnit"], entry["period"]
            if conflict := self._conflict(payload, entry):
                conflicts.append(conflict | ({} if self.old else {"indexes": [index]}))
                count["ignored"] += 1
            elif self.old and float(entry["value"]) == 0:
                count["ignored"] += 1
            elif request.query["importStrategy"] == "DELETE":
                count["deleted" if values.pop(key, None) else "ignored"] += 1
            else:
                count["updated" if key in values else "imported"] += 1
                values[key] = entry
        if request.query.get("dryRun") != "true":
            self.values = values
        return None if self.drops_replies else self._reply(count, conflicts)

    def _conflict(self, payload, entry):
        if entry["orgUnit"] not in self.org_units or payload.get("orgUnitIdScheme") != "CODE":
            return {"object": entry["orgUnit"], "value": "Organisation unit not found or not accessible"}
        if not PERIOD.fullmatch(entry["period"]) or entry["period"] in self.locked_periods:
            return {"object": entry["period"], "value": "Period is not open for this data set"}
        if not re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?", entry["value"]):
            return {"object": entry["value"], "value": "Value must be a number"}
        return None

    def _reply(self, count, conflicts):
        status = "WARNING" if conflicts else "SUCCESS"
        summary = {"responseType": "ImportSummary", "status": status, "importCount": count, "conflicts": conflicts}
        if self.old:
            return 200, summary
        summary["rejectedIndexes"] = [each["indexes"][0] for each in conflicts]
        code = 409 if conflicts else 200
        return code, {"httpStatusCode": code, "status": "WARNING" if conflicts else "OK", "response": summary}
