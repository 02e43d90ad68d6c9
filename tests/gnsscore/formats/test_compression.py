import bz2
import codecs
import gzip
import io
import tracemalloc
import zipfile

import ncompress
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gnsscore.errors import FormatError
from gnsscore.formats import limits, read_clocks
from gnsscore.formats.compression import read_bytes
from tests.gnsscore.formats.samples import clk, clk_record, save, sp3, sp3_record

TEXTS = {
    "clk": clk(clk_record(), clk_record("R02"), header=[("Центр, Москва", "COMMENT")]),
    "sp3": sp3([sp3_record()], [sp3_record(clock_us=2)], comments=["Центр, Москва"]),
    "csv": "Центр\ntime,satellite,clock_bias\n2021-12-07,R01,1e-6\n2021-12-08,R01,2e-6\n",
}


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner", content)
    return packed.getvalue()


PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "zip": zipped, "compress": ncompress.compress}
SAVED_AS = {
    **{name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKERS.items()},
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    "gzip members": lambda text: gzip.compress(text.encode()[:70]) + gzip.compress(text.encode()[70:]),
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-16", "cp1251", "koi8-r")},
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "trailing blanks": lambda text: text.replace("\n", "   \n") + "\n\n",
    "no final newline": str.rstrip,
    "empty first line": lambda text: "\n" + text,
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "end mark of DOS": lambda text: text + "\x1a",
}


@pytest.mark.parametrize("how", SAVED_AS)
@pytest.mark.parametrize("kind", TEXTS)
def test_how_a_file_was_saved_changes_nothing(tmp_path, kind, how):
    clean = read_clocks(save(tmp_path, TEXTS[kind]), orbits=True)
    assert read_clocks(save(tmp_path, SAVED_AS[how](TEXTS[kind]), "misnamed.gz"), orbits=True).equals(clean)


def test_two_gzip_members_of_one_size_are_both_read(tmp_path):
    assert read_bytes(save(tmp_path, gzip.compress(b"one") + gzip.compress(b"two"))) == b"onetwo"
    assert read_bytes(save(tmp_path, b"".join(map(gzip.compress, [b"a", b"b", b"a"])))) == b"aba"


@pytest.mark.parametrize("name", ["gzip", "bzip2", "zip"])
def test_a_cut_download_is_named(tmp_path, name):
    with pytest.raises(FormatError, match=f"{name} data is cut or damaged"):
        read_clocks(save(tmp_path, PACKERS[name](TEXTS["clk"].encode())[:-30]))


def test_a_cut_compress_file_is_noticed_by_the_parser(tmp_path):
    with pytest.raises(FormatError, match="line 7: the record is not whole"):
        read_clocks(save(tmp_path, ncompress.compress(TEXTS["clk"].encode())[:-3]))


def refused_within(path, cause, megabytes):
    tracemalloc.start()
    try:
        with pytest.raises(FormatError, match=cause):
            read_clocks(path)
        return tracemalloc.get_traced_memory()[1] < megabytes * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["gzip", "bzip2"])
def test_a_small_file_that_unpacks_to_gigabytes(tmp_path, name):
    assert refused_within(save(tmp_path, PACKERS[name](bytes(1 << 22)) * 1000), "passes the limit", 100)


@pytest.mark.parametrize("name", PACKERS)
def test_every_packing_keeps_to_the_limit(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(FormatError, match="passes the limit"):
        read_bytes(save(tmp_path, PACKERS[name](bytes(20_000))))


def test_a_large_honest_file_is_measured_and_then_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("gnsscore.formats.compression._TRUSTED_BYTES", 100)
    assert read_bytes(save(tmp_path, gzip.compress(TEXTS["clk"].encode()))) == TEXTS["clk"].encode()


def test_epochs_centuries_apart(tmp_path):
    text = clk(clk_record(), clk_record(epoch="2199 01 01 00 00  0.000000"))
    assert refused_within(save(tmp_path, text), "2021-12-07 to 2199-01-01", 10)
    assert refused_within(save(tmp_path, text.replace("2199", "2921")), "line 6.*not a date", 10)


def test_millions_of_empty_lines(tmp_path):
    for text in TEXTS.values():
        assert refused_within(
            save(tmp_path, gzip.compress(text.encode() + b"\n" * 20_000_000)), "empty lines", 100
        )


def test_too_many_satellites(tmp_path):
    records = [clk_record(f"{system}{slot:02}") for system in "CEGIJR" for slot in range(1, 100)]
    assert refused_within(save(tmp_path, clk(*records)), "594 satellites", 10)


def test_small_netcdf_and_parquet_files_that_declare_much(tmp_path):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as file:
        file.createDimension("time", 10**10)
        file.createVariable("time", "f8", ["time"], chunksizes=[1000])
    assert refused_within(tmp_path / "huge.nc", "past the limit", 10)
    pd.DataFrame({name: np.zeros(3_000_000, np.int8) for name in "abcdefgh"}).to_parquet(
        tmp_path / "huge.parquet"
    )
    assert refused_within(tmp_path / "huge.parquet", "passes the limit", 10)


def test_a_packed_netcdf_file(tmp_path):
    clocks = read_clocks(save(tmp_path, TEXTS["clk"]))
    clocks.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(
        read_clocks(save(tmp_path, gzip.compress((tmp_path / "a.nc").read_bytes()))), clocks
    )
