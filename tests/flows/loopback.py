"""A web server on loopback that serves a folder and collects what is posted to it."""

import json
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer


class _Handler(SimpleHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.server.status == 200:
            self.server.posted.append(json.loads(body))
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, directory=str(folder))) as server:
        server.url, server.posted, server.status = f"http://127.0.0.1:{server.server_port}", [], 200
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class LateArchive:
    """Simulated products that appear on the server only when the test says so."""

    def __init__(self, simulated, public, url):
        self.simulated, self.public, self.url = simulated, public, url

    def publish(self, tier, *days):
        for day in days:
            (file,) = (self.simulated / tier).glob(f"*_{day:%Y%j}0000_*")
            (self.public / file.name).hardlink_to(file)

    def settings(self, more=""):
        return f"""
sources = ["lab-final", "lab-rapid"]
catch_up_days = 5
{more}
[forecast]
model = "rate"
compared = []
[archive.auxiliary]
satellite_metadata = []
[source.lab-final]
tier = "final"
files = "{self.url}/SIM0MGXFIN_{{T}}_01D_15M_ORB.SP3"
latency = "1h"
period = "1d"
[source.lab-rapid]
tier = "rapid"
files = "{self.url}/SIM0MGXRAP_{{T}}_01D_15M_ORB.SP3"
latency = "0"
[alerts]
webhook = "{self.url}/hook-s3cret"
"""
