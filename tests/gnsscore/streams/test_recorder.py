"""The recorder against our own caster, RTKLIB's `str2str`, and servers that misbehave; all on loopback."""

import base64
import itertools
import shutil
import socket
import ssl
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import trustme

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.record import record_streams, stopped_streams
from gnsscore.errors import StoreError, UsageError
from gnsscore.formats.corrections.frames import find_frames, framed
from gnsscore.simulation import simulate_stream
from gnsscore.simulation.caster import Caster
from gnsscore.store.recordings import append_recording, last_heard, read_fault
from gnsscore.store.store import Store
from gnsscore.streams import recorder
from gnsscore.time import SECOND, gps_now
from tests.gnsscore.formats.corrections.made_up import frames_of, only, walking_clocks, without

LOGIN = ("alice", "s3cret-word")
CONTENT = simulate_stream(walking_clocks("2024-03-05T10:00", minutes=0.5)).content


def numbered(number):
    return framed([b"\xff\xf0" + number.to_bytes(4) + bytes(60)])[0]


def until(condition, patience_s=60):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came to be"
        time.sleep(0.01)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Site:
    """A store, its settings and a .netrc."""

    def __init__(self, folder):
        self.folder, self.store, self.config = folder, Store(folder / "store"), folder / "settings.toml"
        self.log_in(*LOGIN)

    def log_in(self, name, password):
        (self.folder / "netrc").write_text(f"machine 127.0.0.1 login {name} password {password}\n")

    def configure(self, address, more=""):
        table = f'[stream.live]\ncorrections = "{address}"\n{more}\n'
        self.config.write_text(f'store = "store"\nsources = ["live"]\n{table}')
        return load_settings(self.config)

    @contextmanager
    def recording(self, address, more=""):
        stop = threading.Event()
        thread = threading.Thread(target=record_streams, args=(self.configure(address, more), stop))
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def recorded(self, role="corrections"):
        return b"".join(path.read_bytes() for path in sorted(self.store.root.rglob(f"{role}_*.rtcm3")))

    def numbers(self):
        return [int.from_bytes(frame[5:9]) for frame in frames_of(self.recorded())]

    def fault(self):
        return read_fault(self.store, "live", "corrections")

    def assert_no_secret(self, *texts):
        stored = [path.read_bytes() for path in self.store.root.rglob("*") if path.is_file()]
        for secret in (LOGIN[1].encode(), base64.b64encode(":".join(LOGIN).encode())):
            assert not any(secret in content for content in (*stored, *(text.encode() for text in texts)))


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setattr(recorder, "_FIRST_PAUSE_S", 0.02)
    return Site(tmp_path)


@contextmanager
def answering(answer):
    """A server that sends each caller the pieces that `answer(request)` gives, and then stays silent."""
    with socket.create_server(("127.0.0.1", 0)) as server, ExitStack() as callers:

        def serve():
            with suppress(OSError):
                while caller := callers.enter_context(server.accept()[0]):
                    caller.settimeout(0.2)
                    request = b""
                    with suppress(TimeoutError):
                        request = caller.recv(4096)
                    with suppress(OSError):
                        for piece in answer(request):
                            caller.sendall(piece)

        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{server.getsockname()[1]}"
        server.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize(("version", "tls"), [(1, False), (2, False), (1, True), (2, True)])
def test_the_bytes_are_kept_as_sent_through_cuts(site, version, tls, caplog):
    context, more = None, f"ntrip_version = {version}\n"
    if tls:
        authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(context)
        authority.cert_pem.write_to_path(site.folder / "ca.pem")
        more += '[archive]\nca_file = "ca.pem"'
    with Caster(login=LOGIN, tls=context) as caster, site.recording(caster.address, more):
        for cuts in range(1, 4):
            until(lambda: caster.listeners)
            sent = CONTENT[-20:] + CONTENT + CONTENT[:20]  # it begins and ends within a frame
            for start in range(0, len(sent), 97):
                caster.send(sent[start : start + 97])
            until(lambda: site.recorded() == CONTENT * cuts)  # noqa: B023
            caster.cut()
    site.assert_no_secret(caplog.text)


def test_plain_tcp_and_a_second_address_for_the_ephemerides(site):
    corrections, ephemerides = without(CONTENT, 1019), only(CONTENT, 1019)
    with (
        answering(lambda _: [corrections]) as one,
        answering(lambda _: [ephemerides]) as other,
        site.recording(f"tcp://{one}", f'ephemerides = "tcp://{other}"'),
    ):
        until(lambda: (site.recorded(), site.recorded("ephemerides")) == (corrections, ephemerides))


def test_silence_and_garbage_end_a_connection_and_the_next_one_records(site, caplog):
    noise = np.random.default_rng(0).bytes(5000)
    with Caster() as caster, site.recording(caster.address, 'silence = "0.3s"'):
        until(lambda: "silent" in caplog.text)
        until(lambda: caster.send(noise) or "no RTCM 3" in caplog.text)
        assert site.recorded() == b""
        until(lambda: caster.send(numbered(1) + noise[:500] + numbered(2)) or site.numbers()[:2] == [1, 2])
    assert find_frames(site.recorded()).damaged


def test_a_wrong_password_is_named_and_a_mended_one_is_taken_up(site, caplog):
    site.log_in("alice", LOGIN[1] + "!")
    with Caster(login=LOGIN) as caster, site.recording(caster.address):
        assert "login refused" in until(site.fault) and "~/.netrc" in site.fault()
        site.log_in(*LOGIN)
        until(lambda: caster.send(numbered(1)) or site.numbers())
        until(lambda: not site.fault())
    site.assert_no_secret(caplog.text)


def checked(cli, site, address, more='silence = "0.5s"'):
    site.configure(address, more)
    result = cli("sources", "--check", "--config", site.config)
    assert bool(result.status) == (" ok " not in result.out) and "Traceback" not in result.err
    assert LOGIN[1] not in result.out + result.err
    return result.out


OK = b"HTTP/1.1 200 OK\r\n"
ANSWERS = {
    " ok ": [b"ICY 200 OK" + CONTENT],
    "login refused": [b"HTTP/1.0 401 Unauthorized\r\n"],
    "does not take the login": [b"ERROR - Bad Password\r\n"],
    "no such mountpoint": [OK + b"Content-Type: gnss/sourcetable\r\n\r\nSTR;A\r\nENDSOURCETABLE\r\n"],
    "with status 503": [b"HTTP/1.1 503 Busy\r\n\r\n"],
    "as no NTRIP caster does": [OK + b"Content-Type: text/html\r\n\r\n<html>"],
    "connection lost": [OK + b"Transfer-Encoding: chunked\r\n\r\nnot a chunk\r\n"],
    "sent nothing": [],
    "no frames": itertools.chain([b"ICY 200 OK\r\n"], itertools.repeat(b"$GPGGA" * 1000)),
}


@pytest.mark.parametrize("verdict", ANSWERS)
def test_check_tells_what_a_server_answers(cli, site, verdict):
    with answering(lambda _: ANSWERS[verdict]) as server:
        assert verdict in checked(cli, site, f"ntrip://{server}/A")


def test_check_tells_apart_a_password_a_mountpoint_a_host_and_missing_ephemerides(cli, site):
    with Caster(login=("alice", "other")) as caster:
        assert "login refused" in checked(cli, site, caster.address)
        for version in (1, 2):
            assert "no such mountpoint" in checked(
                cli, site, caster.address + "X", f"ntrip_version = {version}"
            )
        assert "host unreachable" in checked(
            cli, site, caster.address.replace("ntrip", "ntrips"), "[archive]\nconnect_timeout = '0.2s'"
        )
    assert "host unreachable" in checked(cli, site, f"ntrip://127.0.0.1:{free_port()}/A")
    with answering(lambda _: (time.sleep(0.02) or only(CONTENT, 1060) for _ in range(500))) as server:
        assert "no ephemerides came" in checked(cli, site, f"tcp://{server}", 'silence = "1s"')


def test_an_untrusted_certificate_gets_no_password(cli, site):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    with Caster(tls=context) as caster:
        assert "certificate is not trusted" in checked(cli, site, caster.address)


def test_a_server_that_echoes_the_request_leaves_no_secret(site):
    with (
        answering(lambda request: [b"ICY 200 OK\r\n", request, CONTENT]) as server,
        site.recording(f"ntrip://{server}/A"),
    ):
        until(lambda: site.recorded() == CONTENT)
    site.assert_no_secret()


@pytest.mark.parametrize(
    "address",
    ["ntrip://alice:s3cret-word@h/A", "http://h/A", "ntrip://h", "tcp://h", "ntrip://h:s3cret-word/A"],
)
def test_a_wrong_address_is_refused_without_being_repeated(site, address):
    with pytest.raises(UsageError, match=r"stream\.live\.corrections") as refusal:
        site.configure(address)
    assert LOGIN[1] not in str(refusal.value)


def test_one_recorder_at_a_time_and_none_without_a_stream(cli, site):
    with Caster() as caster, site.recording(caster.address):
        until(lambda: caster.listeners)
        with pytest.raises(StoreError, match="is recording live"):
            record_streams(load_settings(site.config))
    assert "no stream to record" in cli("record", "--store", site.store.root).err


def test_a_stream_that_stops_is_told_with_its_cause(site):
    later = datetime.now(UTC) + timedelta(minutes=15)
    with Caster() as caster, site.recording(caster.address):
        until(lambda: caster.send(numbered(1)) or site.numbers())
        settings = load_settings(site.config)
        assert not stopped_streams(settings, site.store, datetime.now(UTC))
        caster.__exit__()
        until(lambda: "host unreachable" in site.fault())
    (stopped,) = stopped_streams(settings, site.store, later)
    assert stopped.since == last_heard(site.store, "live") and "host unreachable" in stopped.message


def test_files_change_on_the_hour(site):
    for second in (-1, 0):
        heard = np.datetime64("2024-03-06T00:00", "ns") + second * SECOND
        append_recording(site.store, "live", "corrections", "A/1", heard, CONTENT)
    assert sorted(str(path.relative_to(site.store.root)) for path in site.store.root.rglob("*.rtcm3")) == [
        "raw/live/2024/2024-03-05/corrections_A-1_2024-03-05T23.rtcm3",
        "raw/live/2024/2024-03-06/corrections_A-1_2024-03-06T00.rtcm3",
    ]
    assert last_heard(site.store, "live") == datetime(2024, 3, 6, 1, tzinfo=UTC)


def test_a_played_stream_comes_at_its_own_pace(site):
    start = gps_now().astype("datetime64[s]") - 5
    stream = simulate_stream(walking_clocks(start, minutes=2, step_s=1, satellites=["G01"]))
    with Caster() as caster, site.recording(caster.address):
        caster.play(stream)
        heard = until(site.recorded)
    assert heard in stream.until(gps_now()).content[len(stream.until(start + 5).content) :]


class Str2str:
    """RTKLIB's caster, fed on its standard input."""

    def __init__(self):
        self.port = free_port()
        self.address = f"ntrip://127.0.0.1:{self.port}/SSR"

    def __enter__(self):
        if not shutil.which("str2str"):
            pytest.skip("needs RTKLIB's str2str")
        output = f"ntripc://{':'.join(LOGIN)}@:{self.port}/SSR"
        self.process = subprocess.Popen(
            ["str2str", "-out", output], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def send(self, content):
        self.process.stdin.write(content)
        self.process.stdin.flush()

    def cut(self):
        self.__exit__()
        self.__enter__()


def test_against_str2str(cli, site, caplog):
    site.log_in("alice", "wrong")
    with Str2str() as caster:
        with site.recording(caster.address, 'silence = "0.5s"'):
            until(lambda: "login refused" in site.fault())
            site.log_in(*LOGIN)
            until(lambda: caster.send(numbered(1)) or site.numbers())
            until(lambda: "silent" in caplog.text)
            until(lambda: caster.send(b"garbage" * 20) or "no RTCM 3" in caplog.text)
            caster.cut()
            until(lambda: caster.send(numbered(2)) or 2 in site.numbers())
        assert "no such mountpoint" in checked(cli, site, caster.address + "X", "")
    site.assert_no_secret(caplog.text)


@pytest.mark.parametrize(
    ("server", "kills"),
    [("ours", 1), *(pytest.param(server, 20, marks=pytest.mark.slow) for server in ("ours", "str2str"))],
)
def test_a_killed_recorder_loses_only_what_was_sent_while_it_was_away(site, server, kills):
    """Frames flow all the time. Each life must add an unbroken run of them to all that was there."""
    counter, done, rng = itertools.count(), threading.Event(), np.random.default_rng(0)
    with Caster(login=LOGIN) if server == "ours" else Str2str() as caster:

        def feed():
            while not done.wait(0.005):
                caster.send(numbered(next(counter)))

        site.configure(caster.address)
        (feeder := threading.Thread(target=feed)).start()
        main = "import sys; from gnssclock.flows.cli import main; sys.exit(main())"
        command, kept, said = [sys.executable, "-c", main, "record", "--config", site.config], [], ""
        try:
            for life in range(kills + 1):
                with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
                    try:
                        until(lambda: len(site.numbers()) > len(kept) + 20)  # noqa: B023
                        time.sleep(rng.uniform(0, 0.1))
                    finally:
                        process.kill() if life < kills else process.terminate()
                    said += process.communicate()[1]
                before, kept = kept, site.numbers()
                new = kept[len(before) :]
                assert kept[: len(before)] == before and new == list(range(new[0], new[-1] + 1))
        finally:
            done.set()
            feeder.join()
    assert process.returncode == 0 and "recording ntrip://127.0.0.1" in said
    assert site.recorded() == b"".join(map(numbered, kept))
    site.assert_no_secret(said)
