"""Downloads from real servers on loopback."""

# ruff: noqa: F811
import base64
import gzip
import hashlib
import logging
import shlex
import socket
import threading
import time
import tomllib
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from importlib.resources import files

import ncompress
import numpy as np
import pytest

from gnssclock.configs.settings import load_settings
from gnssclock.tasks.download import check_network, download, download_day, fetch_auxiliary, metadata_path
from gnssclock.tasks.job import State
from gnssclock.tasks.parse import parse_day
from gnsscore.archive import transport
from gnsscore.archive.failures import NoNetworkError
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.store.memory import Memory, save_memory
from gnsscore.store.raw import Arrival, raw_folder, read_receipt
from gnsscore.time import ONE_DAY, day_range
from tests.gnsscore.archive.fixtures import (  # noqa: F401
    CLK,
    DAY,
    SP3,
    _simulated,
    archive,
    job_for,
    lab,
    named,
    servers,
    stored,
    write_config,
)
from tests.gnsscore.archive.servers import LOGIN_PAGE, NOT_FOUND_PAGE, Servers

pytestmark = pytest.mark.filterwarnings("ignore::gnsscore.errors.GnssClockWarning")

NAME = named(CLK)
DAYS = day_range(DAY, DAY + 3 * ONE_DAY)
SCHEMES = ["https", "ftp", "ftps"]


@pytest.fixture
def rapid(archive):
    return archive / "rapid"


@pytest.fixture
def good(rapid):
    return {NAME: (rapid / NAME).read_bytes()}


def arrival(job, day=DAY):
    return read_receipt(job.store, "lab", day).state


def first_lines(content, share=0.5):
    """A clock file cut at the end of a record, which reads without complaint."""
    return content[: content.index(b"\n", int(len(content) * share)) + 1]


@pytest.mark.parametrize("scheme", ["http", *SCHEMES, "path", "file"])
def test_a_file_is_fetched_once_and_again_when_replaced(scheme, lab, servers, archive, rapid, good):
    site = None if scheme in ("path", "file") else servers.start(scheme, rapid)
    job = lab(f"{site.url if site else rapid.as_uri() if scheme == 'file' else rapid}/{CLK}")
    assert [download_day(job, "lab", day).state for day in DAYS[:2]] == [State.MADE] * 2
    assert [parse_day(job, "lab", day).state for day in DAYS[:2]] == [State.MADE] * 2
    assert stored(job) == good
    assert download_day(job, "lab", DAY).state is State.CURRENT
    assert not site or site.downloads.count(NAME) == 1

    revised = (archive / "final" / NAME.replace("RAP", "FIN")).read_bytes() + b"\n"
    (rapid / NAME).write_bytes(revised)
    assert [download_day(job, "lab", day).state for day in DAYS[:2]] == [State.MADE, State.CURRENT]
    assert [parse_day(job, "lab", day).state for day in DAYS[:2]] == [State.MADE, State.CURRENT]
    assert stored(job) == {NAME: revised}


@pytest.mark.parametrize(
    ("scheme", "fault"),
    [
        *((scheme, fault) for scheme in SCHEMES for fault in ("cut", "stall", b"\x1f\x8b\x08 noise")),
        *(("https", fault) for fault in ("silent", (429, {}), (503, {}), b"")),
        ("ftp", "421 Too many users."),
        ("ftps", "450 Try again."),
    ],
)
def test_a_passing_fault_is_tried_again(scheme, fault, lab, servers, rapid, good):
    site = servers.start(scheme, rapid)
    site.faults[NAME] = [fault]
    job = lab(f"{site.url}/{CLK}", stall_timeout="1s" if fault in ("stall", "silent") else "30s")
    assert download_day(job, "lab", DAY).state is State.MADE
    assert stored(job) == good
    assert site.downloads[:2] == [NAME, NAME]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("fault", "state", "words"),
    [
        (LOGIN_PAGE, Arrival.LOGIN_NEEDED, "machine 127.0.0.1 login NAME"),
        (NOT_FOUND_PAGE, Arrival.MISSING, "gnssclock sources lab --date 2024-03-01"),
        ("cut", Arrival.DAMAGED, "the transfer was cut after"),
    ],
    ids=["login page", "not-found page", "cut"],
)
def test_a_lasting_fault_keeps_nothing_and_a_mirror_mends_it(
    scheme, fault, state, words, lab, servers, rapid, good
):
    site, mirror = servers.start(scheme, rapid), servers.start("http", rapid)
    site.always = fault
    job = lab(f"{site.url}/{CLK}")
    assert words in download_day(job, "lab", DAY).message
    assert (arrival(job), stored(job)) == (state, {})

    job = lab([f"{url}/{CLK}" for url in (servers.dead(scheme), site.url, mirror.url)])
    assert download_day(job, "lab", DAY).state is State.MADE
    assert stored(job) == good
    assert read_receipt(job.store, "lab", DAY).files[0].origin == f"{mirror.url}/{NAME}"


def test_one_damaged_day_is_named_with_its_line_and_the_others_go_on(lab, servers, rapid, good):
    cut = first_lines(good[NAME])[:-30]
    (rapid / NAME).write_bytes(ncompress.compress(cut))  # .Z unpacks a cut file without complaint
    job = lab(f"{servers.start('https', rapid).url}/{CLK}")
    outcomes = [result.outcome for result in download.run_days(job, "lab", DAYS)]
    assert [outcome.state for outcome in outcomes] == [State.FAILED] + [State.MADE] * 3
    assert f"({NAME}, line {len(cut.splitlines())}: " in outcomes[0].message
    assert stored(job) == {}


def test_files_that_only_their_folders_tell_apart(lab, rapid, tmp_path):
    for kind, template in (("c", CLK), ("o", SP3)):
        (tmp_path / "2024061" / kind).mkdir(parents=True)
        (rapid / named(template)).rename(tmp_path / "2024061" / kind / "latest.sp3")
    job = lab({kind: f"{tmp_path}/{{YYYY}}{{DDD}}/{kind}/latest.sp3" for kind in "co"})
    download_day(job, "lab", DAY)
    assert len(set(stored(job).values())) == 2


def test_the_file_of_another_day_is_refused(lab, rapid):
    (rapid / named(CLK, DAYS[1])).replace(rapid / NAME)
    job = lab(f"{rapid}/{CLK}")
    assert "should hold 2024-03-01, but holds 2024-03-02" in download_day(job, "lab", DAY).message
    assert stored(job) == {}


@pytest.mark.parametrize("template", [CLK, SP3])
def test_a_partial_file_is_used_until_the_whole_one_comes_and_never_after(template, lab, servers, rapid):
    path = rapid / named(template)
    whole = path.read_bytes()
    path.write_bytes(first_lines(whole))
    job = lab(f"{servers.start('https', rapid).url}/{template}")
    assert "is partial: it ends early" in download_day(job, "lab", DAY).message
    assert arrival(job) is Arrival.PARTIAL
    for served in (whole, first_lines(whole), LOGIN_PAGE, b"noise"):
        path.write_bytes(served)
        download_day(job, "lab", DAY)
        assert (arrival(job), stored(job)) == (Arrival.ARRIVED, {path.name: whole})


def test_a_mirror_with_the_whole_file_beats_one_with_a_part(lab, servers, rapid, good):
    site = servers.start("http", rapid)
    site.always = first_lines(good[NAME])
    job = lab([f"{site.url}/{CLK}", f"{rapid}/{CLK}"])
    download_day(job, "lab", DAY)
    assert stored(job) == good


def test_clocks_stand_while_the_orbits_are_late_missing_or_damaged(lab, rapid, good):
    job = lab({"clocks": f"{rapid}/{CLK}", "orbits": f"{rapid}/{SP3}"})
    (rapid / named(SP3)).unlink()
    early = replace(job, now=datetime(2024, 3, 2, tzinfo=UTC))
    assert "the orbits file: not yet published" in download_day(early, "lab", DAY).message
    assert arrival(job) is Arrival.PARTIAL
    assert "the orbits file: missing" in download_day(job, "lab", DAY).message
    assert arrival(job) is Arrival.ARRIVED
    (rapid / named(SP3)).write_text("noise")
    assert download_day(job, "lab", DAY).state is State.FAILED
    assert stored(job) == good


def test_not_yet_published_says_when_and_which_tier_is_there(tmp_path, servers, rapid):
    site = servers.start("https", rapid)
    sources = {
        "lab": {"tier": "final", "files": f"{site.url}/final/{CLK}"},
        "quick": {"tier": "rapid", "files": f"{site.url}/{CLK}"},
    }
    settings = load_settings(write_config(tmp_path / "c.toml", servers, sources), store=tmp_path / "s")
    job = job_for(settings, datetime(2024, 3, 3, tzinfo=UTC))
    outcome = download_day(job, "lab", DAY)
    assert outcome.state is State.WAITING
    # Friday's final waits for its GPS week to end on Sunday the 3rd, and for 11 days more.
    assert "expected about 2024-03-14 00:00 UTC; the rapid product quick should be there" in outcome.message
    download_day(job, "quick", DAY)
    assert download_day(job, "lab", DAY).message.endswith("the rapid product quick is there")
    assert stored(job) == {}  # the other product never stands in
    assert "it is late" in download_day(replace(job, now=job.now + 12 * ONE_DAY), "lab", DAY).message
    assert download_day(replace(job, now=job.now + 30 * ONE_DAY), "lab", DAY).state is State.MISSING


def test_retry_after_is_honoured_and_a_long_one_leads_to_the_next_mirror(lab, servers, rapid):
    site = servers.start("https", rapid)
    site.faults[NAME] = [(429, {"Retry-After": "1"})]
    job = lab([f"{site.url}/{CLK}", f"{rapid}/{CLK}"])
    download_day(job, "lab", DAY)
    assert site.requests[1].at - site.requests[0].at >= 1

    site.requests.clear()
    site.always = (503, {"Retry-After": f"{datetime.now(UTC) + ONE_DAY:%a, %d %b %Y %H:%M:%S} GMT"})
    for day in DAYS[1:]:
        check_network(job)  # a new run, which must not forget the host's wish
        assert download_day(job, "lab", day).state is State.MADE
    assert len(site.requests) == 1


def test_a_host_that_is_down_is_spared_until_the_next_run(lab, servers, rapid):
    site = servers.start("http", rapid)
    site.always = (503, {})
    job = lab(f"{site.url}/{CLK}", attempts=2)
    assert {download_day(job, "lab", day).state for day in DAYS} == {State.FAILED}
    assert (arrival(job, DAYS[-1]), len(site.requests)) == (Arrival.UNREACHABLE, 3 * 2)
    site.always = None
    check_network(job)
    assert download_day(job, "lab", DAY).state is State.MADE


@pytest.mark.parametrize("limit", [1, 2])
def test_connections_to_a_host_are_limited(limit, lab, servers, rapid):
    site, active, counts = servers.start("http", rapid), [], []

    def slowly(request):
        active.append(request)
        counts.append(len(active))
        time.sleep(0.1)
        active.remove(request)

    site.always = slowly
    job = lab(f"{site.url}/{CLK}", host={site.place: {"connections": limit}}, connections=4)
    with ThreadPoolExecutor(4) as pool:
        assert {outcome.state for outcome in pool.map(lambda day: download_day(job, "lab", day), DAYS)} == {
            State.MADE
        }
    assert len(counts) == 4
    assert max(counts) <= limit


@pytest.mark.parametrize("scheme", ["https", "ftps"])
@pytest.mark.parametrize(
    ("listing", "algorithm", "row"),
    [
        ("SHA512SUMS", "sha512", "{0}  {1}"),
        ("{name}.md5", "md5", "{0}"),
        ("all.csv", "md5", "a/{1};9;2024;{0}"),
    ],
)
def test_a_wrong_digit_is_caught_by_the_published_checksum(
    scheme, listing, algorithm, row, lab, servers, rapid, good
):
    site = servers.start(scheme, rapid)
    digest = hashlib.new(algorithm, good[NAME]).hexdigest()
    (rapid / listing.format(name=NAME)).write_text(row.format(digest, NAME) + "\n")
    site.faults[NAME] = [good[NAME].replace(b"E-0", b"E-1", 1).replace(b"e-0", b"e-1", 1)] * 4
    job = lab(f"{site.url}/{CLK}", host={"127.0.0.1": {"checksums": ["absent", listing]}})
    assert "its checksum differs" in download_day(job, "lab", DAY).message
    assert download_day(job, "lab", DAY).state is State.MADE
    assert stored(job) == good
    assert download_day(job, "lab", DAYS[1]).state is State.MADE  # not listed, so unchecked


@pytest.mark.parametrize(("refusals", "state"), [(1, State.FAILED), (99, State.MADE)])
def test_a_busy_checksum_list_is_asked_again_and_costs_no_download(refusals, state, lab, servers, rapid):
    """The listed digest is wrong, so the outcome tells whether the list came."""
    site = servers.start("https", rapid)
    (rapid / "MD5SUMS").write_text(f"{'0' * 32}  {NAME}\n")
    site.faults["MD5SUMS"] = [(503, {})] * refusals
    job = lab(f"{site.url}/{CLK}", host={"127.0.0.1": {"checksums": "MD5SUMS"}})
    assert download_day(job, "lab", DAY).state is state
    assert site.downloads[:3] == [NAME, "MD5SUMS", "MD5SUMS"]
    assert state is State.FAILED or site.downloads.count(NAME) == 1


def test_the_command_suggested_for_a_missing_day_finds_the_users_own_source(lab, tmp_path, cli):
    job = lab(f"{tmp_path}/{CLK}")
    save_memory(job.store.root, Memory(config=str(tmp_path / "lab.toml")))
    _, *words = shlex.split(download_day(job, "lab", DAY).message.split("`")[1])
    assert NAME in cli(*words).out


@pytest.mark.parametrize("scheme", ["ftp", "ftps"])
def test_an_anonymous_530_is_a_full_server(scheme, lab, servers, rapid, good):
    site = servers.start(scheme, rapid)
    site.faults["PASS"] = ["530 Sorry, the maximum number of clients is connected."] * 4
    job = lab(f"{site.url}/{CLK}")
    assert "probably full" in download_day(job, "lab", DAY).message
    assert arrival(job) is Arrival.UNREACHABLE
    assert download_day(job, "lab", DAY).state is State.MADE
    assert stored(job) == good


@pytest.mark.parametrize("scheme", ["ftp", "ftps"])
def test_a_blocked_epsv_port_falls_back_to_pasv(scheme, lab, servers, rapid, good):
    site, closed = servers.start(scheme, rapid), servers.dead().rpartition(":")[2]
    site.faults["EPSV"] = [f"229 Entering Extended Passive Mode (|||{closed}|)"] * 9
    job = lab(f"{site.url}/{CLK}", attempts=1)
    assert download_day(job, "lab", DAY).state is State.MADE
    assert stored(job) == good


def test_days_before_a_source_began_are_no_fault(lab, rapid):
    early, late = DAY - ONE_DAY, DAYS[-1] + ONE_DAY
    assert download_day(lab(f"{rapid}/{CLK}"), "lab", early).state is State.MISSING
    for job in (
        lab(f"{rapid}/{CLK}", source={"since": DAYS[1]}),
        lab({"url": f"{rapid}/{CLK}", "since": DAY}),
    ):
        states = [download_day(job, "lab", day).state for day in (early, DAY, late)]
        assert (states[0], states[2]) == (State.NO_INPUT, State.MISSING)
        assert (read_receipt(job.store, "lab", early), arrival(job)) == (None, Arrival.ARRIVED)


def test_no_name_from_a_server_or_a_zip_file_decides_a_place(lab, servers, rapid, good, tmp_path):
    with zipfile.ZipFile(rapid / "other.zip", "w") as packed:
        packed.writestr("../../escaped.clk", good[NAME])
    site, other = servers.start("https", rapid), servers.start("https", rapid, host="localhost")
    site.always = (302, {"Location": f"{other.url}/other.zip"})
    other.headers = {"Content-Disposition": 'attachment; filename="../escaped.clk"'}
    job = lab(f"{site.url}/{CLK}")
    download_day(job, "lab", DAY)
    assert parse_day(job, "lab", DAY).state is State.MADE
    assert list(stored(job)) == [NAME]
    assert not list(tmp_path.rglob("escaped*"))


def test_a_gzip_file_that_the_server_calls_encoded_stays_as_published(lab, servers, rapid, good):
    site = servers.start("http", rapid)
    site.always, site.headers = gzip.compress(good[NAME]), {"Content-Encoding": "gzip"}
    job = lab(f"{site.url}/{CLK}.gz")
    download_day(job, "lab", DAY)
    assert stored(job) == {f"{NAME}.gz": site.always}


@pytest.mark.parametrize("scheme", ["http", "ftp"])
def test_a_download_past_the_limit_is_refused(scheme, lab, servers, rapid, monkeypatch):
    monkeypatch.setattr(transport, "LARGEST_DOWNLOAD", 1000)
    assert "larger than" in download_day(lab(f"{servers.start(scheme, rapid).url}/{CLK}"), "lab", DAY).message


@pytest.mark.parametrize("scheme", ["https", "ftps"])
def test_an_unknown_certificate_is_refused(scheme, lab, servers, rapid):
    site = servers.start(scheme, rapid)
    servers.ca_file = Servers(rapid).ca_file  # another authority's
    assert "certificate is not trusted" in download_day(lab(f"{site.url}/{CLK}"), "lab", DAY).message
    assert not site.requests


class TestLogins:
    SECRET = "s3cret-w0rd"

    @pytest.fixture
    def earthdata(self, lab, servers, rapid, caplog, tmp_path):
        """The archive sends visitors to a login host, which sends them back with a code for a cookie."""
        data, login = servers.start("https", rapid), servers.start("https", rapid, host="localhost")
        basic = "Basic " + base64.b64encode(f"ann:{self.SECRET}".encode()).decode()

        def at_data(request):
            if request.path.startswith("/proxyauth"):
                return 302, {"Location": f"/{NAME}", "Set-Cookie": f"session={self.SECRET}"}
            known = self.SECRET in request.headers.get("Cookie", "") + request.headers.get(
                "Authorization", ""
            )
            return None if known else (302, {"Location": f"{login.url}/oauth"})

        back = 302, {"Location": f"{data.url}/proxyauth?code={self.SECRET}"}
        data.always = at_data
        login.always = lambda request: back if request.headers.get("Authorization") == basic else LOGIN_PAGE
        caplog.set_level(logging.INFO)
        host = {"login_host": "localhost", "token_variable": "TEST_TOKEN"}
        yield lab(f"{data.url}/{CLK}", host={data.place: host}), data, login
        written = b"".join(path.read_bytes() for path in (tmp_path / "store").rglob("*") if path.is_file())
        logged = " ".join(record.getMessage() for record in caplog.get_records("call"))
        assert self.SECRET not in written.decode("latin-1") + logged

    def test_without_an_account_the_host_is_not_asked(self, earthdata):
        job, data, _ = earthdata
        message = download_day(job, "lab", DAY).message
        assert "login needed" in message and "machine localhost" in message and "TEST_TOKEN" in message
        assert not data.requests

    def test_a_password_goes_to_the_login_host_alone(self, earthdata, tmp_path, good):
        job, data, _ = earthdata
        (tmp_path / "netrc").write_text(
            f"machine localhost login ann password {self.SECRET}\ndefault login a password b\n"
        )
        download_day(job, "lab", DAY)
        assert stored(job) == good
        assert not any("Authorization" in request.headers for request in data.requests)

    def test_a_token_goes_to_the_archive_alone(self, earthdata, monkeypatch, good):
        job, _, login = earthdata
        monkeypatch.setenv("TEST_TOKEN", "expired")
        download_day(job, "lab", DAY)
        assert arrival(job) is Arrival.LOGIN_NEEDED
        assert ["Authorization" in request.headers for request in login.requests] == [False]
        monkeypatch.setenv("TEST_TOKEN", self.SECRET)
        download_day(job, "lab", DAY)
        assert stored(job) == good

    def test_a_broken_netrc_is_named_and_not_quoted(self, earthdata, tmp_path):
        (tmp_path / "netrc").write_text(f"machine localhost login ann {self.SECRET}\n")
        assert "netrc cannot be read" in download_day(earthdata[0], "lab", DAY).message

    @pytest.mark.parametrize("scheme", ["ftp", "ftps"])
    def test_ftp_accounts(self, scheme, lab, servers, rapid, tmp_path, good):
        job = lab(f"{servers.start(scheme, rapid, account=('ann', self.SECRET)).url}/{CLK}")
        assert "if it takes no anonymous users, put 'machine" in download_day(job, "lab", DAY).message
        (tmp_path / "netrc").write_bytes(
            f"\ufeffmachine 127.0.0.1\r\nlogin ann\r\npassword {self.SECRET}\r\n".encode()
        )
        download_day(job, "lab", DAY)
        assert stored(job) == good

    def test_https_is_never_left_for_http(self, lab, servers, rapid):
        site, plain = servers.start("https", rapid), servers.start("http", rapid)
        site.always = (302, {"Location": f"{plain.url}/{NAME}"})
        assert "not HTTPS" in download_day(lab(f"{site.url}/{CLK}"), "lab", DAY).message
        assert not plain.requests


@pytest.mark.parametrize(("scheme", "method"), [("https", "CONNECT"), ("http", "GET"), ("ftp", "GET")])
def test_proxies_are_as_the_environment_sets_them(scheme, method, lab, servers, rapid, good, monkeypatch):
    site, proxy = servers.start(scheme, rapid), servers.start("http", rapid)
    monkeypatch.setenv(f"{scheme}_proxy", f"http://ann:word@{proxy.place}")
    job = lab(f"{site.url}/{CLK}")
    download_day(job, "lab", DAY)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    assert download_day(job, "lab", DAYS[1]).state is State.MADE
    assert stored(job) == good
    assert [(r.method, site.place in r.path, "Proxy-Authorization" in r.headers) for r in proxy.requests] == [
        (method, True, True)
    ]


def test_no_network_is_told_at_once_and_points_to_other_ways(lab, servers, rapid, monkeypatch):
    dead = [f"{servers.dead(scheme)}/{CLK}" for scheme in SCHEMES]
    check_network(lab([*dead, f"{servers.start('http', rapid).url}/{CLK}"]))
    with pytest.raises(NoNetworkError, match=r"--from DIR.*gnssclock demo"):
        check_network(lab(dead))
    released = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: released.wait() and [])  # a resolver that hangs
    with pytest.raises(NoNetworkError):
        check_network(lab(dead, connect_timeout="0.1s"))
    released.set()


def test_pruned_files_come_again_only_when_they_are_needed(lab, servers, rapid, good):
    site = servers.start("http", rapid)
    job = lab(f"{site.url}/{CLK}")
    download_day(job, "lab", DAY)
    parse_day(job, "lab", DAY)
    path = raw_folder(job.store, "lab", DAY) / NAME
    path.unlink()
    assert (download_day(job, "lab", DAY).state, len(site.requests)) == (State.CURRENT, 1)
    narrowed = replace(job, settings=job.settings.model_copy(update={"satellites": ("R01",)}))
    assert (download_day(narrowed, "lab", DAY).state, len(site.requests)) == (State.CURRENT, 1)
    download_day(replace(narrowed, replaces_selection=True), "lab", DAY)
    assert stored(job) == good
    path.write_bytes(b"rotten")
    download_day(job, "lab", DAY)
    assert stored(job) == good


def test_a_file_that_the_archive_dropped_is_kept(lab, rapid, good):
    job = lab(f"{rapid}/{CLK}")
    download_day(job, "lab", DAY)
    (rapid / NAME).unlink()
    assert (download_day(job, "lab", DAY).state, stored(job)) == (State.CURRENT, good)


def test_ultra_rapid_issues_arrive_in_turn_and_each_is_fetched_once(lab, servers, rapid, tmp_path):
    clocks, start = read_clocks(sorted(rapid.glob("*.CLK"))), datetime(2024, 3, 1)
    site = servers.start("http", tmp_path / "ultra")
    job = lab(f"{site.url}/u{{TH}}.clk", source={"tier": "ultra", "period": "12h", "latency": "2h"})
    for number, counts in enumerate([(1, 0), (2, 1), (2, 2), (2, 3)]):
        begins = start + number * timedelta(hours=12)
        issue = clocks.sel(time=slice(np.datetime64(begins), np.datetime64(begins + ONE_DAY) - 1))
        write_clocks(issue, tmp_path / "ultra" / f"u{begins:%Y%j%H}00.clk")
        site.requests.clear()
        then = replace(job, now=(begins + timedelta(hours=26)).replace(tzinfo=UTC))
        for day, count in zip(DAYS, counts, strict=False):
            download_day(then, "lab", day)
            assert len(stored(job, day=day)) == count
        assert [name for name in site.downloads if (site.folder / name).exists()] == [
            f"u{begins:%Y%j%H}00.clk"
        ]
    assert arrival(job, DAYS[1]) is Arrival.ARRIVED
    assert parse_day(job, "lab", DAYS[1]).summary["samples"] == 288 * 6


METADATA = """%=SNX 2.02 SIM 24:061:00000 SIM 78:053:00000 00:000:00000 P 00000 0
+SATELLITE/IDENTIFIER
 R730 2009-070A  36111 GLO-M
-SATELLITE/IDENTIFIER
+SATELLITE/PRN
 R730 2009:348:00000 0000:000:00000 R01
-SATELLITE/PRN
%ENDSNX
"""


def test_auxiliary_files_are_judged_and_never_fatal(lab, servers, rapid):
    site = servers.start("https", rapid)
    assert fetch_auxiliary(lab(f"{rapid}/{CLK}")) == []  # own sources alone: nothing else is contacted
    job = lab(f"{rapid}/{CLK}", auxiliary={"satellite_metadata": f"{site.url}/m.snx"})
    for served in (LOGIN_PAGE, b"noise"):
        site.always = served
        assert "going on without a new igs_satellite_metadata.snx" in fetch_auxiliary(job)[0]
        assert metadata_path(job) is None
    site.always = METADATA.encode()
    assert fetch_auxiliary(job) == fetch_auxiliary(job) == []
    assert (metadata_path(job).read_text(), len(site.requests)) == (METADATA, 3)


@pytest.mark.parametrize(
    ("source", "day", "file"),
    [
        ("code-mgex-final", "2019-03-20", "three-sources-2019-03/COD0MGXFIN_20190790000_01D_05M_ORB.SP3.gz"),
        ("esa-final", "2009-09-22", "esa-2009-09/esa15502.clk.gz"),
        ("esa-rapid", "2023-08-27", "ultra-rapid-samples/ESA0OPSRAP_20232390000_01D_15M_ORB.SP3.gz"),
        ("esa-ultra", "2023-08-21", "ultra-rapid-samples/ESA0OPSULT_20232320600_02D_15M_ORB.SP3.gz"),
        ("igs-ultra", "2011-03-31", "igs-tiers-2011-04/igu16295_00.sp3.gz"),
        ("iac-final", "2020-06-25", "three-centres-2020-06-25/Sta21114.sp3.gz"),
        ("broadcast-rinex2", "2019-03-20", "three-sources-2019-03/brdc0790.19g.gz"),
        ("broadcast-rinex2", "2019-03-20", "three-sources-2019-03/brdc0790.19n.gz"),
        ("broadcast", "2022-01-01", "../formats/nav/BRDC00IGS_R_20220010000_01D_MN.zip"),
    ],
)
def test_the_presets_find_real_files_and_judge_them_whole(source, day, file, data, servers, tmp_path):
    path, day = data / "products" / file, date.fromisoformat(day)
    site = servers.start("http", tmp_path)
    site.always = lambda request: path.read_bytes() if f"/{path.stem}" in request.path else None
    groups = tomllib.loads(files("gnssclock.configs").joinpath("catalogue.toml").read_text())["mirrors"]
    moved = {"mirrors": dict.fromkeys(groups, site.url)}
    job = job_for(load_settings(store=tmp_path / "store", sources=[source], archive=moved))
    download_day(job, source, day)
    assert (read_receipt(job.store, source, day).state, len(stored(job, source, day))) == (Arrival.ARRIVED, 1)
    assert parse_day(job, source, day).summary["samples"] > 0
