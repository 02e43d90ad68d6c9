"""Stations' records and columns of any name, through the commands on files."""

import numpy as np
import pandas as pd
import pytest

from gnsscore.dataset import Flag, clock_dataset
from gnsscore.errors import DataError, FormatError, GnssClockWarning
from gnsscore.formats import read_clocks, write_clocks
from gnsscore.satellites import columns_by_system
from tests.gnsscore.formats.samples import clk, clk_record, save


def station(name, bias="0.500000000000E-08"):
    return clk_record(name, bias=bias).replace("AS", "AR", 1)


def names(clocks):
    return clocks.satellite.values.tolist()


def test_a_first_letter_makes_no_constellation():
    groups = columns_by_system(["GOLD", "G01", "R01 spare", "RIGA"])
    assert {system: columns.tolist() for system, columns in groups.items()} == {"G": [1], "X": [0, 2, 3]}


def test_stations_come_when_asked_for_or_alone(tmp_path):
    both = save(
        tmp_path, clk(station("gold"), clk_record("G01"), "AR RIGA 2021 12 7 0 0 0 1 1.0E-09"), "both"
    )
    assert names(read_clocks(both)) == names(read_clocks(both, systems="G")) == ["G01"]
    assert names(read_clocks(both, systems="ground")) == ["GOLD", "RIGA"]
    assert read_clocks(both, satellites=["G01", "riga"]).clock_bias.values.tolist() == [
        [0.123456789012e-3, 1e-9]
    ]
    assert names(read_clocks(save(tmp_path, clk(station("LAB1")), "alone"))) == ["LAB1"]
    with pytest.warns(
        GnssClockWarning, match="passed over .* alone; ground clocks come with --system ground"
    ):
        assert names(read_clocks(tmp_path)) == ["G01"]


def test_a_station_is_found_by_its_short_name(tmp_path):
    path = save(tmp_path, clk(station("GOLD00USA"), station("RIGA00LVA"), version="3.04"))
    assert names(read_clocks(path, satellites="gold")) == ["GOLD00USA"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gpst;H-maser 2 [ns];Temp;Стандарт, нс\n2024-03-01;1;20;2\n", ["H-maser 2", "Стандарт"]),
        ("gpst;UTC-UTC(SU) / ns;Master clock (ns)\n2024-03-01;2;1\n", ["Master clock", "UTC-UTC(SU)"]),
        ("gpst;station;offset ns\n2024-03-01;AA;1\n2024-03-01;BB;2\n", ["AA", "BB"]),
        ("gpst;clock;offset ns\n2024-03-01;Cs 1;1\n2024-03-01;Cs 2;2\n", ["Cs 1", "Cs 2"]),
        ("gpst;R01 ns;R01-R02 ns\n2024-03-01;1;2\n", ["R01", "R01-R02"]),
    ],
)
def test_a_column_of_any_name(tmp_path, text, expected):
    clocks = read_clocks(save(tmp_path, text), systems=["ground", "R"] if "R01" in text else [])
    assert (names(clocks), clocks.clock_bias.values.tolist()) == (expected, [[1e-9, 2e-9]])


def test_a_bad_cell_does_not_hide_its_clock(tmp_path):
    with pytest.raises(FormatError, match="line 2: 'about 1' under 'AA' is not a number"):
        read_clocks(save(tmp_path, "gpst;AA;BB\n2024-03-01;about 1;2\n2024-03-02;1;2\n"), unit="ns")


def test_a_strange_name_among_satellites_is_not_taken_unasked(tmp_path):
    path = save(tmp_path, "gpst;sat;bias ns\n2024-03-01;R01;1\n2024-03-01;RO2;2\n")
    with pytest.raises(FormatError, match=r"line 3: .* not a satellite.*--system ground"):
        read_clocks(path)


@pytest.mark.parametrize("ending", ["clk", "csv", "parquet", "nc"])
def test_our_own_files_read_back_whole(tmp_path, ending):
    written = ["GOLD", "GOLD00USA", "H-maser 1", "R01", "R01 spare", "Водородный стандарт частоты"]
    times = np.array(["2024-03-01", "2024-03-02"], "M8[ns]")
    flags = [[0] * 6, [Flag.PREDICTED] * 5 + [Flag.PREDICTED | Flag.UNWELL]]
    clocks = clock_dataset(times, written, np.arange(12).reshape(2, 6) / 1e9, flags=flags)
    write_clocks(clocks, path := tmp_path / f"out.{ending}")
    assert read_clocks(path, keep_predicted=True).equals(clocks)
    if ending == "clk":
        records = [line[:8] for line in path.read_text().splitlines()[-6:]]
        assert records == ["AR GOLD ", "AR X001 ", "AR HMAS ", "AS R01  ", "AR R01S ", "AR X002 "]
        with pytest.raises(DataError, match="SP3 has no place for ground clocks"):
            write_clocks(clocks, tmp_path / "out.sp3")


@pytest.mark.parametrize("chosen", [("GOLD",), ("CEBR", "GOLD", "RIGA", "WTZR")], ids=["alone", "four"])
def test_through_the_commands(tmp_path, cli, chosen):
    """Simulated: white frequency noise of 1e-13 at 5 min, a rate of 1e-11, and a step of 50 ns in GOLD."""
    seconds, gold = np.arange(600) * 300, chosen.index("GOLD")
    times = np.datetime64("2024-03-01", "ns") + seconds.astype("m8[s]")
    truth = 1e-11 * seconds[:, None] + np.random.default_rng(1).normal(0, 3e-11, (600, len(chosen))).cumsum(0)
    write_clocks(clock_dataset(times, chosen, truth), reference := tmp_path / "reference.clk")
    truth[200:, gold] += 50e-9
    write_clocks(clock_dataset(times, chosen, truth), path := tmp_path / "stations.clk")

    def run(command, ending, *options):
        result = cli(command, path, "--satellite", "gold", *options, "-o", out := tmp_path / f"out.{ending}")
        assert result.status == 0, result.err
        return pd.read_csv(out) if ending == "csv" else read_clocks(out, keep_predicted=True)

    compared = run("compare", "csv", "--to", reference)
    assert compared.set_index("satellite").bias_s.to_dict() == {"GOLD": pytest.approx(50e-9 * 400 / 600)}
    run("normalize", "clk", "--events", tmp_path / "events.csv")
    events = pd.read_csv(tmp_path / "events.csv")
    assert events[["time", "satellite"]].values.tolist() == [["2024-03-01T16:40:00", "GOLD"]]
    assert events.size_s[0] == pytest.approx(50e-9, abs=2e-10)
    assert run("stability", "csv").query("statistic == 'oadev'").value.iloc[0] == pytest.approx(
        1e-13, rel=0.25
    )
    made = run("forecast", "clk", "--horizon", "1h").sel(satellite="GOLD")
    assert made.clock_bias.values[-1] == pytest.approx(truth[-1, gold] + 3600e-11, abs=1e-10)
    assert 3e-11 < made.clock_sigma.values[-1] < 4e-10


def test_system_and_satellite_add_up_and_say_when_one_is_idle(tmp_path, cli):
    path = save(tmp_path, clk(*map(clk_record, ("G01", "G02", "R01", "R02"))))
    result = cli("convert", path, "--system", "R", "--satellite", "G01")
    assert [line.split()[0] for line in result.out.splitlines()[1:]] == ["G01", "R01", "R02"]
    assert "warning" not in result.err
    result = cli("convert", path, "--satellite", "R01,G09", "--system", "R,E")
    for note in ("R01 has no effect: it adds to --system", "G09 has no effect", "Galileo has no effect"):
        assert result.err.count(note) == 1
    for command in ("convert", "backfill"):
        assert "The two add up" in " ".join(cli(command, "--help").out.split())
    assert "R01 has no effect" in cli("export", "--system", "R", "--satellite", "R01").err
