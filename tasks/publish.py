"""An issued forecast put where its users take it: as the newest, and as CLK and SP3 beside its own file."""

import xarray as xr

from gnssclock.tasks.job import Job
from gnsscore.errors import DataError, GnssClockError
from gnsscore.files import write_bytes
from gnsscore.formats import read_clocks
from gnsscore.store.delivery import as_clk, as_csv, as_json, as_sp3
from gnsscore.store.issued import file_beside, predicted_orbits
from gnsscore.store.latest import save_latest
from gnsscore.store.layout import Key

NO_ORBITS = (
    "there is no SP3 file, for lack of orbits that reach past the origin: add an ultra-rapid source to "
    "`sources`, or name predicted SP3 files in `issue.orbits`. The CLK file needs no orbits"
)


def publish(job: Job, key: Key, issued: xr.Dataset, *, beside: bool) -> str | None:
    """Returns why there is no SP3 file, if there is none. Bad orbits raise, once the rest is out."""
    settings, step_s = job.settings.issue, job.settings.forecast.step_s
    texts = {"clk": as_clk(issued, leave_out_flagged=settings.leave_out_flagged)}
    fault = None
    try:
        orbits = _orbits(job, key, issued)
        sp3 = orbits and as_sp3(issued, orbits, step_s, leave_out_flagged=settings.leave_out_flagged)
    except (GnssClockError, OSError) as error:
        sp3, fault = None, DataError(f"there is no SP3 file: issue.orbits: {error}")
    if sp3:
        texts["sp3"] = sp3
    no_sp3 = None if sp3 else str(fault or NO_ORBITS)
    save_latest(job.store, issued, texts | {"csv": as_csv(issued), "json": as_json(issued)}, no_sp3)
    for ending in settings.formats if beside else ():
        if ending in texts and not (path := file_beside(job.store, key, ending)).exists():
            write_bytes(path, texts[ending])
    if fault:
        raise fault
    return no_sp3


def _orbits(job: Job, key: Key, issued: xr.Dataset) -> xr.Dataset | None:
    if (given := job.settings.issue.orbits) is None:
        return predicted_orbits(job.store, key.day, issued.based_on_sources)
    if "position" not in (orbits := read_clocks(given, orbits=True, keep_predicted=True)):
        raise DataError(f"{given} holds no orbits: name SP3 files")
    return orbits
