"""`make test-data`, against a server on loopback."""

import gzip
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests import real_data
from tests.real_data import Entry, fetch, find_folder, read_manifest


@pytest.fixture
def origin():
    """A server of the bytes in its `files`, by path, which lists what it was `asked`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            self.send_response(200 if self.path in server.files else 404)
            self.end_headers()
            self.wfile.write(server.files.get(self.path, b""))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.asked, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def offer(origin, file, path, content):
    origin.files[path] = content
    return Entry(file, origin.url + path, hashlib.sha256(content).hexdigest())


def test_files_are_packed_as_the_tests_expect_and_fetched_once(origin, tmp_path):
    packed = gzip.compress(b"packed at the origin")
    entries = [
        offer(origin, "products/a.sp3.gz", "/a.sp3", b"orbits"),
        offer(origin, "formats/b.clk.gz", "/b.clk.gz", packed),
        offer(origin, "aux/c.txt", "/c.txt", b"plain"),
    ]
    assert fetch(entries, tmp_path) == fetch(entries, tmp_path) == [] and len(origin.asked) == 3
    assert gzip.decompress((tmp_path / "products/a.sp3.gz").read_bytes()) == b"orbits"
    assert (tmp_path / "formats/b.clk.gz").read_bytes() == packed
    assert (tmp_path / "aux/c.txt").read_bytes() == b"plain"

    (tmp_path / "products/a.sp3.gz").write_bytes(packed[:-6])
    assert fetch(entries, tmp_path) == [] and origin.asked[3:] == ["/a.sp3"]


def test_a_file_in_large_file_storage_is_followed_there(origin, tmp_path):
    entry = offer(origin, "big.sp3", "/media.githubusercontent.com/media/big.sp3", b"orbits")
    pointer = offer(
        origin, "", "/raw.githubusercontent.com/big.sp3", b"version https://git-lfs.github.com/spec/v1"
    )
    assert fetch([entry._replace(address=pointer.address)], tmp_path) == []
    assert (tmp_path / "big.sp3").read_bytes() == b"orbits"


def test_a_changed_or_lost_file_is_named_and_not_kept(origin, tmp_path, monkeypatch):
    entries = [offer(origin, name, f"/{name}", name.encode()) for name in ("changed", "lost", "sound")]
    origin.files = {"/changed": b"other bytes", "/sound": b"sound"}
    monkeypatch.setattr(real_data, "read_manifest", lambda: entries)
    monkeypatch.setattr(real_data, "FOLDER", tmp_path / "test-data")
    monkeypatch.delenv("GNSSCLOCK_TEST_DATA", raising=False)
    assert find_folder() is None
    with pytest.raises(SystemExit, match=r"changed: .* another hash.*\nlost: .* 404\n2 files are missing"):
        real_data.main()
    assert [path.name for path in find_folder().iterdir()] == ["sound"]


@pytest.mark.slow
def test_the_manifest_gives_back_the_real_folder(origin, data, tmp_path):
    def original(entry, folder):
        content = (folder / entry.file).read_bytes()
        return gzip.decompress(content) if entry.is_packed_here else content

    entries = [one._replace(address=one.address.replace("https:/", origin.url)) for one in read_manifest()]
    origin.files = {one.address.removeprefix(origin.url): original(one, data) for one in entries}
    assert fetch(entries, tmp_path) == []
    assert all(original(one, tmp_path) == original(one, data) for one in entries)
