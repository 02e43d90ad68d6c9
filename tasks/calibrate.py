"""calibrate: a day of the user's station becomes its delays and, if asked for, a source of clocks."""

import functools
import glob
import hashlib
from collections.abc import Iterable
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import xarray as xr

from gnssclock.configs.schema.calibration import CalibrationSettings
from gnssclock.tasks.combine import combine
from gnssclock.tasks.download import auxiliary_file, metadata_path
from gnssclock.tasks.job import Job, Outcome, State
from gnssclock.tasks.parse import parse, summarize_clocks
from gnssclock.tasks.step import DayStep, build, recipe
from gnsscore import delays
from gnsscore.archive.auxiliary import Auxiliary
from gnsscore.archive.product import Template
from gnsscore.dataset import select_days
from gnsscore.delays.history import as_dataset, as_table
from gnsscore.delays.model.station import NoObservationsError
from gnsscore.errors import UsageError
from gnsscore.formats.reading import list_files
from gnsscore.store.layout import Key, Step
from gnsscore.time import ONE_DAY


def calibrate_day(job: Job, source: str, day: date) -> Outcome:
    settings = job.settings.calibration
    ionex, weather = _files(settings.ionex, day), _files([settings.weather] if settings.weather else [], day)
    try:
        station, reference = _stations(settings, day, next(iter(weather), None))
    except NoObservationsError as error:
        return Outcome(State.NO_INPUT, str(error))
    orbits = _orbit_window(job, day)
    if not orbits and (settings.measure_clocks or settings.baseline != (0, 0, 0)):
        return Outcome(State.NO_INPUT, "no source has the day's orbits yet")

    gpt3 = settings.gpt3 or auxiliary_file(job, Auxiliary.GPT3_GRID)
    files = [*station.files, *(reference.files if reference else ()), *ionex, *weather, settings.antex, gpt3]
    inputs = orbits | {f"{n} {path.name}": _digest(path) for n, path in enumerate(filter(None, files))}
    chosen: dict[str, Any] = {"satellites": job.settings.satellites, "systems": job.settings.systems}
    paths = {"station", "reference", "antex", "gpt3", "ionex", "weather"}
    made_from = recipe(inputs, calibration=settings.model_dump(mode="json", exclude=paths), **chosen)

    @functools.cache
    def model() -> delays.RangeModel:
        return delays.RangeModel(
            job.store.load_joined(orbits) if orbits else (),
            gpt3=gpt3,
            antex=settings.antex,
            ionex=ionex,
            ionosphere="map" if settings.ionex and not settings.ionosphere else settings.ionosphere,
            metadata=metadata_path(job),
            mask_deg=settings.mask_deg,
        )

    def estimate() -> xr.Dataset:
        calibration = delays.calibrate(
            station,
            reference=reference,
            model=model(),
            baseline=settings.baseline,
            clock=settings.clock,
            reference_satellite=settings.reference_satellite,
            **chosen,
        )
        return as_dataset(calibration)

    def measure() -> xr.Dataset:
        table = as_table(job.store.load(key))
        return select_days(delays.measure_clocks(station, model(), delays=table, **chosen), day, day)

    key = Key(Step.DELAYS, source, day)
    outcome = build(job, key, made_from, estimate, lambda found: {"satellites": found.sizes["satellite"]})
    if not settings.measure_clocks:
        return outcome
    clocks = build(job, Key(Step.PARSED, source, day), made_from, measure, summarize_clocks)
    return clocks if outcome.state is State.CURRENT else outcome


def _stations(
    settings: CalibrationSettings, day: date, weather: Path | None
) -> tuple[delays.Station, delays.Station | None]:
    read = functools.partial(
        delays.Station, day=day, time_scale=settings.time_scale, date_order=settings.date_order
    )
    reference = read(_files(settings.reference, day)) if settings.reference else None
    dish = delays.Dish(**dict(settings.dish)) if settings.dish else None
    files = _files(settings.station, day)
    return read(
        files, position=settings.position, dish=dish, weather=weather, apart_from=reference
    ), reference


def _files(patterns: Iterable[Path], day: date) -> list[Path]:
    found = []
    for pattern in patterns:
        fixed = next(folder for folder in (pattern, *pattern.parents) if not set(str(folder)) & set("*?[{"))
        if not fixed.exists() and not pattern.exists():
            raise UsageError(f"[calibration] names {fixed}, which is not there")
        hours = (datetime.combine(day, time(hour)) for hour in range(24))
        names = {name for hour in hours for name in Template(str(pattern)).addresses(hour)}
        found += [path for name in names for path in ([name] if Path(name).exists() else glob.glob(name))]  # noqa: PTH207
    return list(list_files(sorted(found)))


def _orbit_window(job: Job, day: date) -> dict[Key, str]:
    """The days around, of the chosen source or else of the best that has orbits."""
    chosen, known = job.settings.calibration.orbits, [source.name for source in job.sources]
    if chosen and chosen not in known:
        raise UsageError(f"calibration.orbits is {chosen!r}, and the sources are {', '.join(known)}")
    for name in [chosen] if chosen else known:
        key = Key(Step.PARSED, name, day)
        if job.store.seal(key) and job.store.load(key).sizes.get("orbit_time"):
            return job.store.window(Step.PARSED, name, day - ONE_DAY, day + ONE_DAY)
    return {}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _station_if_enabled(job: Job) -> list[str]:
    return [job.settings.calibration.name] if job.settings.calibration.enabled else []


calibrate = DayStep(
    "calibrate",
    Step.DELAYS,
    calibrate_day,
    after=(parse, combine),
    reach=lambda _: (1, 1),
    sources=_station_if_enabled,
    across_sources=True,
)
