"""Clocks in netCDF files: our own as they stand, and users' as the tables that they are."""

import tempfile
from pathlib import Path

import xarray as xr

from gnsscore.dataset import GRID
from gnsscore.errors import FormatError, UnknownFormatError, UsageError
from gnsscore.formats import limits
from gnsscore.formats.netcdf import read_netcdf
from gnsscore.formats.tables.clock_tables import table_clocks
from gnsscore.formats.tables.headings import read_heading
from gnsscore.formats.tables.options import TableOptions
from gnsscore.formats.tables.timed_tables import TimedTable
from gnsscore.satellites import GROUND, parse_clock, systems_of

_DEFAULTS = {"agency": "", "reference_clock": "", "clock_origin": "measured", "partial": 0}


def netcdf_clocks(path: Path, content: bytes, options: TableOptions) -> xr.Dataset:
    """The clocks in the unpacked bytes of a netCDF file, in seconds and GPS time."""
    dataset = _load(path, content)
    if _follows_data_model(dataset):
        ground = int((systems_of(dataset.satellite.values) == GROUND).sum())
        limits.check_grid(path, dataset.time.values, dataset.sizes["satellite"], ground=ground)
        return dataset.assign_attrs(_DEFAULTS | dataset.attrs | {"format": "netCDF"})
    headings = {name: read_heading(0, str(name)) for name in dataset.data_vars}
    values = [name for name, h in headings.items() if h.role in ("bias", "value") or h.satellite]
    if not (values := values or list(headings)) or not (dims := set(dataset[values[0]].dims)):
        raise UnknownFormatError(path, "the netCDF file has no variable like clock_bias(time, satellite)")
    dataset = dataset.drop_dims(set(dataset.dims) - dims)
    frame = dataset.to_dataframe().reset_index()
    title = [f"{key}: {value}" for key, value in dataset.attrs.items()]
    title += [str(dataset[name].attrs.get("long_name", "")) for name in [*dataset.coords, values[0]]]
    frame.attrs = {"title": "\n".join(title)}
    notes = {name: dataset[name].attrs.get("units", dataset[name].attrs.get("time_scale")) for name in frame}
    frame.columns = [f"{name} ({note})" if note else name for name, note in notes.items()]
    return table_clocks(TimedTable(path, frame, options)).assign_attrs(format="netCDF")


def _load(path: Path, content: bytes) -> xr.Dataset:
    if path.is_file() and (size := path.stat().st_size) == len(content):
        return read_netcdf(path, max_bytes=limits.max_unpacked(size))
    with tempfile.TemporaryDirectory() as folder:  # it came packed, or through a pipe
        unpacked = Path(folder) / "unpacked.nc"
        unpacked.write_bytes(content)
        try:
            return read_netcdf(unpacked, max_bytes=limits.max_unpacked(len(content)))
        except FormatError as error:
            raise FormatError(path, error.reason) from None


def _follows_data_model(dataset: xr.Dataset) -> bool:
    if "clock_bias" not in dataset or set(dataset.clock_bias.dims) != set(GRID):
        return False
    times, names = dataset.time.values, dataset.satellite.values.astype(str)
    return bool(
        dataset.clock_bias.attrs.get("units") == "s"
        and dataset.time.attrs.get("time_scale") == "GPS"
        and times.dtype == "datetime64[ns]"
        and (times[1:] > times[:-1]).all()
        and len(set(filter(_is_in_form, names.tolist()))) == len(names)
    )


def _is_in_form(name: str) -> bool:
    try:
        return parse_clock(name) == name
    except UsageError:
        return False
