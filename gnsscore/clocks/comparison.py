"""How well two sources agree, satellite by satellite."""

import numpy as np
import pandas as pd
import xarray as xr

from gnsscore import robust
from gnsscore.clocks.differences import difference, split_difference
from gnsscore.clocks.range_error import is_same_point, range_errors
from gnsscore.clocks.series import constellations, days_of, elapsed, runs
from gnsscore.dataset import GRID, Flag, Floats, flags_of
from gnsscore.orbits.motion import SPEED_OF_LIGHT

_REMOVED = (
    "On common samples, for each constellation and day. rms: less an offset and a drift (L1 fit), as in the "
    "IGS reports. std: also less a constant for each satellite. epoch_rms, epoch_std: the same, with a "
    "robust common term for each epoch in place of the line. bias, raw_rms: nothing removed."
)
_RANGE_ERROR = (
    " sisre: the signal-in-space range error, with the clocks as in epoch_rms. sisre_std: also less each "
    "satellite's constants. "
)
_SAME_POINT = "Both orbits are of the same point of the satellite, so no antenna offset is applied."
_OTHER_POINT = (
    "The orbits are not of the same point of the satellite: the mean radial difference is taken for the "
    "antenna offset, and removed."
)


def compare(clocks: xr.Dataset, reference: xr.Dataset, *, keep_predicted: bool = False) -> pd.DataFrame:
    """Statistics of `clocks` less `reference` by satellite, in seconds, over their common `samples`.

    bias_s, raw_rms_s          the mean and the RMS as they come
    rms_s                      less a robust line for each constellation and day, as the IGS does
    std_s                      also less a constant for each satellite and day
    epoch_rms_s, epoch_std_s   the same with a common term for each epoch, so that the noise of the two
                               references is gone; NaN for a satellite that is alone

    Where both have orbits, `radial_correlation` and `radial_slope` tell how what `epoch_std_s` measures
    follows the radial orbit difference over c. A slope of 1 means that the clocks make up for the orbits,
    and `radial_std_s` is what then remains. They also get the signal-in-space range error, in metres:

    sisre_m, orbit_sisre_m     with the clocks as in `epoch_rms_s`; from the orbits alone
    sisre_std_m                also less each satellite's mean radial difference and clock constant
    antenna_offset_m           how far below the reference's orbit that of `clocks` lies, on average. It is
                               removed where one is of the antenna, as broadcast orbits are; else it is 0

    `attrs["removed"]` says in words what was removed.
    With `keep_predicted`, the predictions in `clocks` count too; those in `reference` never do.
    """
    raw, less_line, less_epoch = residuals(clocks, reference, keep_predicted)
    satellites, days = clocks.satellite.values, runs(days_of(clocks.time.values))
    ours, theirs = _positions(clocks, clocks, keep_predicted), _positions(reference, clocks)
    radial = (np.linalg.norm(ours, axis=2) - np.linalg.norm(theirs, axis=2)) / SPEED_OF_LIGHT + 0 * raw
    own_radial = np.full(raw.shape, np.nan)
    for day in days:
        for rows, columns in constellations(raw[day], satellites):
            cells = np.ix_(rows + day.start, columns)
            own_radial[cells] = _less_constants(radial[cells])
            own_radial[cells] -= robust.mean(own_radial[cells], axis=1)[:, None]

    varying = np.concatenate([_less_constants(less_epoch[day]) for day in days])
    table = pd.DataFrame(
        {
            "satellite": satellites,
            "samples": np.count_nonzero(~np.isnan(raw), axis=0),
            "bias_s": robust.mean(raw),
            "raw_rms_s": robust.rms(raw),
            "rms_s": robust.rms(less_line),
            "std_s": robust.rms(np.concatenate([_less_constants(less_line[day]) for day in days])),
            "epoch_rms_s": robust.rms(less_epoch),
            "epoch_std_s": robust.rms(varying),
        }
    )
    removed = _REMOVED
    if not np.isnan(own_radial).all():
        same_point = is_same_point(clocks, reference)
        errors = range_errors(ours, theirs, less_epoch, varying, satellites, same_point)
        table = table.assign(**_radial_statistics(varying, own_radial), **errors)
        removed += _RANGE_ERROR + (_SAME_POINT if same_point else _OTHER_POINT)
    table = table[table.samples > 0].reset_index(drop=True)
    table.attrs |= {"removed": removed, "keep_predicted": keep_predicted}
    return table


def residuals(
    clocks: xr.Dataset, reference: xr.Dataset, keep_predicted: bool
) -> tuple[Floats, Floats, Floats]:
    """`clocks` less `reference` in seconds: as it is, less the line, and less the term of each epoch."""
    if keep_predicted:
        clocks = clocks.assign(clock_flags=(GRID, flags_of(clocks) & ~np.uint16(Flag.PREDICTED)))
    raw, times = -difference(clocks, reference), clocks.time.values
    less_line, less_epoch = np.full((2, *raw.shape), np.nan)
    for day in runs(days_of(times)):
        for rows, columns in constellations(raw[day], clocks.satellite.values):
            cells = np.ix_(rows + day.start, columns)
            less_line[cells], less_epoch[cells] = _less_datum(elapsed(times[day][rows]), raw[cells])
    return raw, less_line, less_epoch


def _less_datum(seconds: Floats, raw: Floats) -> tuple[Floats, Floats]:
    """One constellation's day less a line, and less a term for each epoch."""
    common, constants = split_difference(seconds, raw)
    # Fitted to the samples themselves, an L1 line would follow whichever satellite lies in the middle.
    offset, drift = robust.fit_line(seconds, common)
    centre = constants[np.abs(constants) <= 10 * robust.clipped_rms(constants)].mean()
    alone = np.count_nonzero(~np.isnan(raw), axis=1) < 2
    line = offset + drift * seconds
    return raw - (line + centre)[:, None], raw - np.where(alone, np.nan, common + centre)[:, None]


def _less_constants(values: Floats) -> Floats:
    return values - robust.mean(values)


def _positions(source: xr.Dataset, like: xr.Dataset, keep_predicted: bool = False) -> Floats:
    """At the epochs and satellites of `like`; NaN where there is none."""
    grid = {"orbit_time": like.time.values, "satellite": like.satellite.values}
    if "position" not in source:
        return np.full((like.sizes["time"], like.sizes["satellite"], 3), np.nan)
    position = source.position
    if "orbit_predicted" in source and not keep_predicted:
        position = position.where(source.orbit_predicted == 0)
    return position.reindex(grid).transpose(*grid, "axis").values


def _radial_statistics(clock: Floats, radial: Floats) -> dict[str, Floats]:
    clock, radial = clock + 0 * radial, radial + 0 * clock  # common samples only
    covariance = robust.mean(clock * radial)
    with np.errstate(invalid="ignore", divide="ignore"):  # identical orbits explain nothing: NaN
        return {
            "radial_correlation": covariance / (robust.rms(clock) * robust.rms(radial)),
            "radial_slope": covariance / robust.rms(radial) ** 2,
            "radial_std_s": robust.rms(clock - radial),
        }
