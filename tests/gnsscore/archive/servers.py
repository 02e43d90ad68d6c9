"""Real HTTP(S), FTP and FTPS servers on loopback that serve a folder, and misbehave when told to."""

import hashlib
import logging
import select
import socket
import ssl
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import trustme
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler, TLS_FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

LOGIN_PAGE = b"<!DOCTYPE html><html><title>Earthdata Login</title><input type=password></html>"
NOT_FOUND_PAGE = (
    b"<html><head><title>404 Not Found</title></head><body><a href=/login>Log in</a></body></html>"
)


@dataclass
class Request:
    method: str
    path: str
    headers: dict
    at: float


class Server:
    """`faults[name]` are used up, one for each download of that file; `always` then holds for every file."""

    def __init__(self, folder):
        self.folder, self.faults, self.always, self.requests = folder, defaultdict(list), None, []

    def fault_for(self, path):
        script = self.faults[path.rpartition("/")[2]]
        return script.pop(0) if script else self.always

    @property
    def downloads(self):
        return [r.path.rpartition("/")[2] for r in self.requests if r.method in ("GET", "RETR")]


class _Web(BaseHTTPRequestHandler):
    """A fault is "cut", "stall", "silent", bytes to send, (status, headers), or a function that gives one."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        site, path = self.server.site, urlsplit(self.path).path
        site.requests.append(Request(self.command, self.path, dict(self.headers), time.monotonic()))
        fault = site.fault_for(path) if self.command == "GET" else site.always
        fault = fault(self) if callable(fault) else fault
        file = site.folder / path.lstrip("/")
        if isinstance(fault, tuple):
            return self._answer(*fault, b"")
        if fault == "silent":
            return self._hang()
        if not isinstance(fault, bytes) and not file.is_file():
            return self._answer(404, {}, NOT_FOUND_PAGE)
        body = fault if isinstance(fault, bytes) else file.read_bytes()
        headers = {"ETag": hashlib.sha1(body).hexdigest(), **site.headers}
        self._answer(200, headers, body, len(body) // 2 if fault in ("cut", "stall") else None)
        self.close_connection |= fault == "cut"
        return self._hang() if fault == "stall" else None

    do_HEAD = do_GET

    def do_CONNECT(self):
        self.server.site.requests.append(Request("CONNECT", self.path, dict(self.headers), time.monotonic()))
        host, port = self.path.split(":")
        with socket.create_connection((host, int(port))) as upstream:
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            other = {upstream: self.connection, self.connection: upstream}
            while chunk := (ready := select.select(list(other), [], [])[0][0]).recv(1 << 16):
                other[ready].sendall(chunk)
        self.close_connection = True

    def _answer(self, status, headers, body, sent=None):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[:sent])

    def _hang(self):
        self.close_connection = True
        self.connection.recv(1)  # until the client gives up


class _QuietServer(ThreadingHTTPServer):
    def handle_error(self, *_):  # clients hang up on purpose
        pass


class _FaultyFtp:
    """A fault is "cut", "stall", bytes to send, or a reply such as "421 Busy". PASS and EPSV take replies."""

    def ftp_RETR(self, file):
        self.site.requests.append(Request("RETR", file, {"user": self.username}, time.monotonic()))
        fault = self.site.fault_for(file)
        if fault == "stall":
            return self.respond("150 Here it comes.")
        if fault == "cut":
            return self.push_dtp_data(self.fs.open(file, "rb").read()[:-2000], cmd="RETR")
        if isinstance(fault, bytes):
            return self.push_dtp_data(fault, cmd="RETR")
        return self.respond(fault) if fault else super().ftp_RETR(file)

    def ftp_PASS(self, line):
        script = self.site.faults["PASS"]
        return self.respond(script.pop(0)) if script else super().ftp_PASS(line)

    def ftp_EPSV(self, line):
        script = self.site.faults["EPSV"]
        return self.respond(script.pop(0)) if script else super().ftp_EPSV(line)

    def ftp_SIZE(self, path):
        script = self.site.faults[path.rpartition("/")[2]]
        fault = script[0] if script else self.site.always
        return self.respond(f"213 {len(fault)}") if isinstance(fault, bytes) else super().ftp_SIZE(path)


class Servers(ExitStack):
    """Starts servers whose certificates `ca_file` vouches for, and stops them all at the end."""

    def __init__(self, scratch):
        super().__init__()
        authority = trustme.CA()
        self.ca_file, self.pem = scratch / "ca.pem", scratch / "server.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        authority.issue_cert("127.0.0.1", "localhost").private_key_and_cert_chain_pem.write_to_path(self.pem)

    def start(self, scheme, folder, *, host="127.0.0.1", account=None):
        site = Server(folder)
        port = self._web(site, scheme) if scheme.startswith("http") else self._ftp(site, scheme, account)
        site.place = f"{host}:{port}"
        site.url = f"{scheme}://{site.place}"
        return site

    def dead(self, scheme="https"):
        """The address of a port that is taken, and that refuses every connection."""
        held = self.enter_context(socket.socket())
        held.bind(("127.0.0.1", 0))
        return f"{scheme}://127.0.0.1:{held.getsockname()[1]}"

    def _web(self, site, scheme):
        server = self.enter_context(_QuietServer(("127.0.0.1", 0), _Web))
        server.site, site.headers = site, {}
        if scheme == "https":
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self.pem)
            server.socket = context.wrap_socket(
                server.socket, server_side=True, do_handshake_on_connect=False
            )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        self.callback(server.shutdown)
        return server.server_port

    def _ftp(self, site, scheme, account):
        logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())
        users = DummyAuthorizer()
        users.add_user(*account, str(site.folder)) if account else users.add_anonymous(str(site.folder))
        options = {"authorizer": users, "site": site, "auth_failed_timeout": 0.01}
        if scheme == "ftps":
            options |= {"certfile": str(self.pem), "tls_control_required": True, "tls_data_required": True}
        handler = type("Handler", (_FaultyFtp, TLS_FTPHandler if scheme == "ftps" else FTPHandler), options)
        server, done = FTPServer(("127.0.0.1", 0), handler, ioloop=IOLoop()), threading.Event()

        def serve():
            while not done.is_set():
                server.ioloop.loop(0.01, blocking=False)
            with suppress(OSError):
                server.close_all()

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(done.set)
        return server.address[1]
