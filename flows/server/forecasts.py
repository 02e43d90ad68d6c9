"""The routes under /clocks/forecast/: the newest forecast, the list of issues, and any earlier one."""

import os
import re
from datetime import date
from email.utils import formatdate, mktime_tz, parsedate_tz
from pathlib import Path
from typing import Any

from isal.isal_zlib import crc32
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Route

from gnssclock.flows.server.site import Site
from gnsscore.errors import StoreError, UsageError
from gnsscore.store.delivery import as_clk, as_csv, as_json
from gnsscore.store.issued import file_beside, issued_keys, origin_of
from gnsscore.store.latest import ENDINGS, latest_header, latest_path
from gnsscore.store.layout import ISSUED, Key, Step
from gnsscore.time import ONE_DAY, parse_day

_FOLDER = "/clocks/forecast"
_MOST_DAYS = 31
_ISSUE = re.compile(r"(\d{4}-\d\d-\d\d)(T\d{6})", re.ASCII)
_MEDIA_TYPES = {
    "clk": "text/plain",
    "sp3": "text/plain",
    "csv": "text/csv",
    "json": "application/json",
    "nc": "application/x-netcdf",
}


def routes(site: Site) -> list[BaseRoute]:
    def fetch(request: Request) -> Response:
        name, _, ending = request.path_params["name"].rpartition(".")
        if ending not in ENDINGS:
            raise StoreError(f"a forecast's name ends in one of {', '.join(ENDINGS)}")
        content, changed_s = _newest(site, ending) if name == "latest" else _earlier(site, _key(name), ending)
        return _unless_unchanged(request, content, changed_s, _MEDIA_TYPES[ending])

    def list_issues(request: Request) -> Response:
        first, last = _days_asked(site, request)
        issues = [_entry(site, key) for key in issued_keys(site.store, first, last)]
        return JSONResponse({"first": str(first), "last": str(last), "time_scale": "GPS", "issues": issues})

    return [Route(f"{_FOLDER}/issues.json", list_issues), Route(_FOLDER + "/{name}", fetch)]


def _newest(site: Site, ending: str) -> tuple[bytes, float]:
    try:
        return _read(latest_path(site.store, ending))
    except FileNotFoundError:
        reason = (latest_header(site.store) or {}).get("no_sp3") if ending == "sp3" else None
        raise StoreError(reason or "no forecast has been issued yet: `gnssclock run` issues one") from None


def _earlier(site: Site, key: Key, ending: str) -> tuple[bytes, float]:
    """As it was written, where that was kept; else made from its netCDF file."""
    if not (stored := site.store.path(key)).is_file():
        raise StoreError(f"no forecast has the origin {origin_of(key)}: {_FOLDER}/issues.json lists them")
    if site.store.seal(key) is None:
        raise StoreError(f"the file of the forecast from {origin_of(key)} is damaged")
    if (path := file_beside(site.store, key, ending)).is_file():
        return _read(path)
    if ending == "sp3":
        raise StoreError("no SP3 file was kept of this forecast: take its CLK file")
    issued = site.store.load(key)
    if ending == "clk":
        content = as_clk(issued, leave_out_flagged=site.settings.issue.leave_out_flagged)
    else:
        content = as_csv(issued) if ending == "csv" else as_json(issued)
    return content, stored.stat().st_mtime


def _read(path: Path) -> tuple[bytes, float]:
    """The content and the date of one and the same file, though the next may take its name meanwhile."""
    with path.open("rb") as file:
        return file.read(), os.fstat(file.fileno()).st_mtime


def _unless_unchanged(request: Request, content: bytes, changed_s: float, media_type: str) -> Response:
    tag = f'"{int(changed_s * 1000):x}-{crc32(content):08x}"'
    headers = {
        "ETag": tag,
        "Last-Modified": formatdate(changed_s, usegmt=True),
        "Cache-Control": "no-cache",
        "X-Content-Type-Options": "nosniff",
    }
    if tags := request.headers.get("if-none-match"):
        is_known = tag in tags or tags == "*"
    else:
        since = parsedate_tz(request.headers.get("if-modified-since", ""))
        is_known = since is not None and since[0] < 10_000 and int(changed_s) <= mktime_tz(since)
    return Response(None, 304, headers) if is_known else Response(content, 200, headers, media_type)


def _key(name: str) -> Key:
    """A name is never taken for a path: it becomes a day and six digits, or nothing."""
    if not (found := _ISSUE.fullmatch(name)):
        raise StoreError("a forecast is named `latest`, or by its origin, like 2024-03-01T061500")
    return Key(Step.FORECASTS, ISSUED, parse_day(found[1]), found[2])


def _days_asked(site: Site, request: Request) -> tuple[date, date]:
    """`first` or `last` alone means that day; neither, the newest forecast's day and the one before."""
    given = [parse_day(text) for name in ("first", "last") if (text := request.query_params.get(name))]
    if not given:
        newest = next(site.store.newest_first(Step.FORECASTS, ISSUED), None)
        last = newest.day if newest else date.today()
        return last - ONE_DAY, last
    if not 0 <= (given[-1] - given[0]).days < _MOST_DAYS:
        raise UsageError(f"`first` to `last` must run forwards, over at most {_MOST_DAYS} days")
    return given[0], given[-1]


def _entry(site: Site, key: Key) -> dict[str, Any]:
    seal = site.store.seal(key, verify=False)
    summary = seal.summary if seal else {}
    endings = [one for one in ENDINGS if one != "sp3" or file_beside(site.store, key, one).is_file()]
    return {
        "origin": origin_of(key),
        "issued_at": summary.get("issued_at"),
        "flagged": summary.get("unwell", []),
        "absent": list(summary.get("absent", ())),
        "files": {ending: f"{_FOLDER}/{key.day}{key.part}.{ending}" for ending in endings if seal},
    }
