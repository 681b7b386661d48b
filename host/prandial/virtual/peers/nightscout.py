"""Nightscout, xDrip+ or Juggluco, as a real server of sgv.json on loopback.

It shares no code with the firmware's client.
"""

import asyncio
import hashlib
import json
import math
import operator
import socket
import socketserver
import ssl
import threading
from bisect import insort
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from email.message import Message
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler
from itertools import islice
from pathlib import Path
from typing import Any, Literal
from urllib.parse import parse_qsl, urlsplit

from prandial.progress import Progress
from prandial.virtual.network import HOST, LOOPBACK, AccessPoint
from prandial.virtual.peers.peer import Peer, Reading
from prandial.virtual.world import World

WIFI_NAME, WIFI_PASSWORD = "Simulated Wi-Fi", "simulated-wifi-password"
SECRET, TOKEN = "simulated-api-secret", "bridge-5f1c0a9e7d3b2c48"
_API_PATH, _PHONE_PATH = "/api/v1/entries/sgv.json", "/sgv.json"
_COMPARISONS = {"$gt": operator.gt, "$gte": operator.ge, "$lt": operator.lt, "$lte": operator.le}
_UPLOAD_S = 10
_APART_S = 45
_SETTLE_S = 420
_CHUNK = 1000

Entry = dict[str, Any]


class NightscoutServer(Peer):
    HISTORY_S = 3 * 86400
    TIME_ERROR_S = 3
    SKIPS = f"each falls within {_APART_S} seconds of the one before, and would count as its repeat"

    def __init__(
        self,
        world: World,
        flavour: Literal["nightscout", "xdrip", "juggluco"] = "nightscout",
        certificate: Path | None = None,
    ) -> None:
        """With `certificate`, a PEM file that also holds the key, it speaks https."""
        super().__init__(world)
        self.flavour, self.certificate = flavour, certificate
        self.secret = SECRET
        self.clock_error_s = 0.0
        self.requests: list[tuple[float, str]] = []  # when, and the path with its query
        self.tamper: Callable[[bytes], bytes] = lambda answer: answer
        self._entries: list[Entry] = []  # oldest first
        self._server = socketserver.TCPServer((LOOPBACK, 0), self._handle)  # type: ignore[arg-type]
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        self.access_point = AccessPoint(
            WIFI_NAME,
            WIFI_PASSWORD,
            self._server.server_address[1],
            lambda segment: segment in self.on_air(segment),
            is_secure=certificate is not None,
        )

    def settings(self) -> dict[str, Any]:
        address = f"{'https' if self.certificate else 'http'}://{HOST}:{self.access_point.port}"
        values = {"source": "nightscout", "wifi_name": WIFI_NAME, "wifi_password": WIFI_PASSWORD}
        if self.flavour == "nightscout":
            return values | {"nightscout_url": address, "nightscout_token": TOKEN}
        return values | {
            "nightscout_url": address + _PHONE_PATH,
            "nightscout_secret": _sha1(SECRET),
        }

    async def start(self) -> None:
        self.world.network.access_point = self.access_point

    async def play(self, readings: Sequence[Reading], progress: Progress) -> None:
        last = -math.inf
        for index, reading in enumerate(readings):
            if reading.time - last >= _APART_S:
                await self.world.wait_until(reading.time + _UPLOAD_S)
                self.measure(*reading)
                last = reading.time
            progress(index + 1, len(readings))
        await asyncio.sleep(_SETTLE_S)

    async def set_in_range(self, in_range: bool) -> None:
        self.access_point.in_range = in_range

    def close(self) -> None:
        self.world.network.close()
        self.world.network.access_point = None
        self._server.shutdown()
        self._server.server_close()

    def measure(self, time: float, mgdl: float, flag: str = "") -> None:
        """Upload a reading. Only Nightscout keeps fractions, as Loop sends them."""
        value = round(mgdl, 1) if self.flavour == "nightscout" else round(mgdl)
        if flag == "low" or value < 40:
            value, flag = 39, "low"
        elif flag == "high" or value >= 400:
            value, flag = min(max(value, 400), 600), "high"
        self.upload(time, sgv=value)
        self.sent.append(Reading(time, value, flag))

    def upload(self, time: float, **fields: Any) -> None:
        """Add any entry, in or out of order."""
        time += self.clock_error_s
        text = datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")
        entry = {
            "_id": f"{len(self._entries):024x}",
            "device": f"simulated://{self.flavour}",
            "dateString": text,
            "sysTime": text,
            "date": round(1000 * time),
            "delta": -1.503,
            "direction": "Flat",
            "noise": 1,
            "rssi": 100,
            "type": "sgv",
        }
        insort(self._entries, entry | fields, key=operator.itemgetter("date"))

    def _handle(self, stream: socket.socket, address: Any, server: socketserver.TCPServer) -> None:
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                self.wfile.write(answer(self.path, self.headers))

            def log_message(self, format: str, *args: Any) -> None:
                """A request line holds the token."""

        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError):  # the bridge hangs up on a certificate, or once it has enough
            if self.certificate:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(self.certificate)
                stream = context.wrap_socket(stream, server_side=True)
            with stream:
                Handler(stream, address, server)

    def _answer(self, target: str, headers: Message) -> bytes:
        self.requests.append((self.world.now(), target))
        url = urlsplit(target)
        query = dict(parse_qsl(url.query))
        is_site = self.flavour == "nightscout"
        is_known = headers.get("api-secret") == (_sha1(self.secret) if self.secret else None)
        if not (is_known or (is_site and query.get("token") == TOKEN)):
            status, body = 401 if is_site else 403, "Unauthorized"
        elif url.path != _API_PATH and (is_site or url.path != _PHONE_PATH):
            status, body = 404, "Not found"
        else:
            entries = self._found(query) if is_site else self._latest(query)
            is_nothing = self.flavour == "juggluco" and not entries
            status, body = 200, "{}\n" if is_nothing else json.dumps(entries, separators=(",", ":"))
        return self.tamper(self._framed(status, body.encode()))

    def _found(self, query: dict[str, str]) -> list[Entry]:
        tests = {
            name: int(query[key])
            for name in _COMPARISONS
            if (key := f"find[date][{name}]") in query
        } or {"$gte": round(1000 * (self.world.now() - 4 * 86400))}
        earliest = max(tests.get("$gt", 0), tests.get("$gte", 0))

        def matches() -> Iterator[Entry]:
            for entry in reversed(self._entries):
                if entry["date"] < earliest:
                    return
                if all(_COMPARISONS[name](entry["date"], ms) for name, ms in tests.items()):
                    yield entry

        return list(islice(matches(), int(query.get("count", 10))))

    def _latest(self, query: dict[str, str]) -> list[Entry]:
        """A phone has no filter and no paging. Juggluco thins what it gives."""
        count, spacing_ms = int(query.get("count", 24)), 1000 * int(query.get("interval", 270))
        if self.flavour == "xdrip":
            count, spacing_ms = min(max(count, 1), 1000), 0
        found: list[Entry] = []
        for entry in reversed(self._entries):
            if len(found) == count:
                break
            if not found:
                found.append(entry | {"units_hint": "mmol"})
            elif found[-1]["date"] - entry["date"] >= spacing_ms:
                found.append(entry)
        return found

    def _framed(self, status: int, body: bytes) -> bytes:
        version, newline = ("1.0", "\n") if self.flavour == "xdrip" else ("1.1", "\r\n")
        lines = [f"HTTP/{version} {status} OK", "Content-Type: application/json"]
        if self.flavour != "juggluco":
            lines.append("Date: " + formatdate(self.world.now() + self.clock_error_s, usegmt=True))
        if self.flavour == "nightscout":  # as the proxy before it sends it
            lines.append("Transfer-Encoding: chunked")
            chunks = [body[at : at + _CHUNK] for at in range(0, len(body), _CHUNK)] + [b""]
            body = b"".join(b"%x\r\n%b\r\n" % (len(chunk), chunk) for chunk in chunks)
        else:
            lines.append(f"Content-Length: {len(body)}")
        return newline.join([*lines, "", ""]).encode() + body


def _sha1(secret: str) -> str:
    return hashlib.sha1(secret.encode()).hexdigest()
