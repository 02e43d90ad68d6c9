"""What a file's name says about it, by the IGS conventions before and after GPS week 2238."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from gnsscore.sources import Source, Tier
from gnsscore.time import DAY_S, GPS_EPOCH, HOUR_S, ONE_DAY, day_range

# Period and latency of a source that the catalogue does not know: the IGS's deadlines for its centres.
USUAL_TIMING_S = {
    Tier.FINAL: (7 * DAY_S, 11 * DAY_S),
    Tier.RAPID: (DAY_S, 17 * HOUR_S),
    Tier.ULTRA_RAPID: (6 * HOUR_S, 3 * HOUR_S),
    Tier.REAL_TIME: (0, 10),
    Tier.MEASURED: (0, 0),
    Tier.BROADCAST: (0, 0),
}


def usual_source(name: str, centre: str, tier: Tier) -> Source:
    """A source that is published when products of its tier usually are."""
    period_s, latency_s = USUAL_TIMING_S[tier]
    return Source(name, centre, tier, float(latency_s), float(period_s))


BROADCAST = usual_source("broadcast", "broadcast", Tier.BROADCAST)
MEASURED = usual_source("measured", "measured", Tier.MEASURED)

_CENTRES = {
    **dict.fromkeys(("COD", "AIUB"), "CODE"),
    **dict.fromkeys(("EMR", "NRCA"), "NRCan"),
    **dict.fromkeys(("GRG", "GRGS"), "CNES"),
    **{"ESOC": "ESA", "GBM": "GFZ", "WUM": "Wuhan"},
}
_PROJECTS = {"OPS": "", "MGX": "mgex", "MGN": "mgex"}
_SOLUTIONS = {
    "FIN": Tier.FINAL,
    "SNX": Tier.FINAL,
    "RAP": Tier.RAPID,
    **dict.fromkeys(("ULT", "ULA", "NRT", "RTS", "PRD"), Tier.ULTRA_RAPID),
}
_TIER_WORDS = {Tier.ULTRA_RAPID: "ultra", Tier.BROADCAST: "orbits"}
_GFZ_ULTRA_RENAMED = datetime(2022, 9, 9)  # until then its names could give the start of the prediction

# Short names as centre, project and solution. A prefix that is not here is told by its contents.
_SHORT = {
    prefix: code
    for code, prefixes in {
        "IGS OPS FIN": "igs", "IGS OPS RAP": "igr", "IGS OPS ULT": "igu", "IGS OPS RTS": "igc",
        "COD OPS FIN": "cod cof", "COD OPS RAP": "cor", "COD MGX FIN": "com",
        "ESA OPS FIN": "esa", "ESA OPS RAP": "esr", "ESA OPS ULT": "esu", "ESA MGN FIN": "esm",
        "GFZ OPS FIN": "gfz", "GFZ OPS RAP": "gfr", "GFZ OPS ULT": "gfu", "GFZ MGX RAP": "gbm",
        "GRG OPS FIN": "grg", "GRG MGX FIN": "grm", "WUM MGX FIN": "wum", "EMR OPS FIN": "emr",
        "JPL OPS FIN": "jpl", "MIT OPS FIN": "mit", "NGS OPS FIN": "ngs", "SIO OPS FIN": "sio",
    }.items()
    for prefix in prefixes.split()
}  # fmt: skip
GLONASS_ORBITS = usual_source("igs-glonass-orbits", "IGS", Tier.BROADCAST)  # `igl`: broadcast clocks

# Around a name may stand what browsers and people add: "Copy of ", " (1)", and any packing.
_BEFORE = r"(?:.*[^a-z0-9])?"
_COPY = r"(?:[ _-]*(?:\(\d+\)|copy(?: \d+)?))*"
_AFTER = rf"{_COPY}(?:\.(?:gz|z|bz2|zip|txt){_COPY})*"


def name_pattern(core: str) -> re.Pattern[str]:
    """A pattern for whole names, in any case, packed or not, and as copies are renamed."""
    return re.compile(f"{_BEFORE}(?:{core}){_AFTER}", re.IGNORECASE)


_STAMP = r"(?P<year>\d{4})(?P<doy>\d{3})(?P<hour>\d\d)(?P<minute>\d\d)_(?P<span>\d\d)(?P<unit>[DHMW])"
_LONG_NAME = name_pattern(
    rf"(?P<centre>[a-z0-9]{{3}})(?P<version>[a-z0-9])(?P<project>[a-z0-9]{{3}})(?P<solution>[a-z]{{3}})"
    rf"_{_STAMP}_\w{{3}}_(?:clk|orb){_COPY}\.(?:clk|sp3)"
)
_SHORT_NAME = name_pattern(
    rf"(?P<prefix>[a-z]{{3}})(?P<week>\d{{4}})(?P<weekday>[0-6])(?:_(?P<hour>\d\d))?{_COPY}"
    r"\.(?:clk|sp3|eph)(?:_\d\ds|_v\d|_(?P<rapid>[mr]))?"
)
_LONG_BROADCAST = name_pattern(rf"brd[cm4]\d\d[a-z]{{3}}_[rs]_{_STAMP}_[a-z]n{_COPY}(?:\.rnx)?")
_SHORT_BROADCAST = name_pattern(rf"brd[cm](?P<doy>\d{{3}})0{_COPY}\.(?P<year>\d\d)[ngplqf]")
_OTHER_DATA = name_pattern(
    r".*(?:\.(?:erp|bia|bsx|dcb|snx|tro|inx|obx|sum|cls|atx|crx|md5|sha\d+|\d\d[odim])|_[a-z][om]\.rnx)"
)
_SPAN_S = {"M": 60, "H": HOUR_S, "D": DAY_S, "W": 7 * DAY_S}


@dataclass(frozen=True)
class Label:
    """Whose a file is, and the days of GPS time for which it holds observed values, if the name tells.

    A whole file covers `span_s`; 0 promises nothing.
    """

    source: Source
    days: tuple[date, ...]
    span_s: float = 0.0


def agency_name(agency: str) -> str:
    """A centre's usual name from the agency in a file's header."""
    code = found[0] if (found := re.search("[A-Z0-9]+", agency.upper())) else "unknown"
    return _CENTRES.get("WUM" if code == "WHU" else code, code)


def centre_source(centre: str, project: str, tier: Tier, label: str = "") -> Source:
    """The source of a centre's product, named like gfz-mgex-rapid. `label` stands in for the tier."""
    project = "" if (centre, project.strip()) == ("IAC", "mgex") else project  # IAC has just one solution
    words = f"{centre} {project} {label or _TIER_WORDS.get(tier, tier.value)}"
    return usual_source("-".join(re.findall("[a-z0-9]+", words.lower()))[:64], centre, tier)


def days_covered(start: datetime, span_s: float = DAY_S) -> tuple[date, ...]:
    """The days that a span touches, its last instant left out."""
    return tuple(day_range(start.date(), (start + timedelta(seconds=max(span_s - 1, 0))).date()))


def names_other_data(name: str) -> bool:
    """Whether the name is that of a known kind of file without clocks, which need not be opened."""
    return bool(_OTHER_DATA.fullmatch(name))


def read_name(name: str) -> Label | None:
    """Source and days of the file with this name; None if only its contents can tell."""
    try:
        if found := _LONG_NAME.fullmatch(name):
            return _long_label(found)
        if found := _SHORT_NAME.fullmatch(name):
            return _short_label(found)
        if found := _LONG_BROADCAST.fullmatch(name):
            return Label(BROADCAST, days_covered(*_stamp(found)))
        if found := _SHORT_BROADCAST.fullmatch(name):
            return Label(BROADCAST, (datetime.strptime(found["year"] + found["doy"], "%y%j").date(),))
    except ValueError:  # digits that make no date
        pass
    return None


def _stamp(found: re.Match[str]) -> tuple[datetime, int]:
    start = datetime.strptime("".join(found.group("year", "doy", "hour", "minute")), "%Y%j%H%M")
    if not GPS_EPOCH.year <= start.year < 2200:
        raise ValueError(start)
    return start, int(found["span"]) * _SPAN_S[found["unit"].upper()]


def _coded_source(centre: str, project: str, solution: str, version: str = "0") -> Source:
    """Another version, or a real-time solution, is another series, and so gets a name of its own."""
    kind = f"{version.strip('0')} {_PROJECTS.get(project, project)}"
    label = solution if solution in ("RTS", "PRD") else ""
    return centre_source(_CENTRES.get(centre, centre), kind, _SOLUTIONS[solution], label)


def _long_label(found: re.Match[str]) -> Label | None:
    code = [part.upper() for part in found.group("centre", "project", "solution", "version")]
    start, span_s = _stamp(found)
    if code[2] not in _SOLUTIONS or not span_s:
        return None
    source = _coded_source(*code)
    if source.tier is not Tier.ULTRA_RAPID:
        return Label(source, days_covered(start, span_s), span_s)
    if source.name == "code-ultra":  # its clocks may be the broadcast ones: the header says
        return None
    if span_s != 2 * DAY_S or (source.name == "gfz-ultra" and start < _GFZ_ULTRA_RENAMED):
        return Label(source, ())
    return Label(source, days_covered(start))  # the second day is prediction


def _short_label(found: re.Match[str]) -> Label | None:
    prefix = found["prefix"].lower()
    day = GPS_EPOCH + timedelta(weeks=int(found["week"]), days=int(found["weekday"]))
    if prefix == "igl":
        return Label(GLONASS_ORBITS, (day,))
    if prefix not in _SHORT:
        return None
    centre, project, solution = _SHORT[prefix].split()
    source = _coded_source(centre, project, "RAP" if found["rapid"] else solution)
    if solution != "ULT":
        return Label(source, (day,), DAY_S)
    prediction_start = datetime(day.year, day.month, day.day, int(found["hour"] or 0))
    return Label(source, days_covered(prediction_start - ONE_DAY))
