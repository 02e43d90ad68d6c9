import gzip
import tracemalloc
from datetime import date

import numpy as np
import pytest

from gnsscore.errors import UsageError
from gnsscore.formats import read_clocks
from gnsscore.simulation import simulate_clocks, write_archive

DAY = date(2024, 3, 1)
FEW = ["G01", "R01", "R02"]


def test_files_have_long_names_and_say_that_they_are_simulated(tmp_path):
    paths = write_archive(tmp_path, DAY, 2, satellites=FEW, step_s=30, final_lag_days=1, compress=True)
    assert sorted(str(path.relative_to(tmp_path)) for path in paths) == [
        "final/SIM0MGXFIN_20240610000_01D_15M_ORB.SP3.gz",
        "final/SIM0MGXFIN_20240610000_01D_30S_CLK.CLK.gz",
        "rapid/SIM0MGXRAP_20240610000_01D_15M_ORB.SP3.gz",
        "rapid/SIM0MGXRAP_20240610000_01D_30S_CLK.CLK.gz",
        "rapid/SIM0MGXRAP_20240620000_01D_15M_ORB.SP3.gz",
        "rapid/SIM0MGXRAP_20240620000_01D_30S_CLK.CLK.gz",
    ]
    assert all(b"SIMULATED" in gzip.decompress(path.read_bytes())[:3000] for path in paths)


def test_the_files_hold_what_the_simulation_gives(tmp_path):
    write_archive(tmp_path, DAY, 3, satellites=FEW, seed=4)
    made = simulate_clocks(DAY, 3, satellites=FEW, orbit_step_s=900, seed=4)
    for tier in ("final", "rapid"):
        read = read_clocks(tmp_path / tier, orbits=True).sel(satellite=FEW)
        np.testing.assert_allclose(read.clock_bias, getattr(made, tier).clock_bias, rtol=0, atol=1e-15)
        np.testing.assert_allclose(read.position, made.truth.position, rtol=0, atol=0.00051)


def test_memory_does_not_grow_with_the_days(tmp_path):
    def peak(days):
        tracemalloc.start()
        write_archive(tmp_path, DAY, days, tiers=["rapid"], formats=["clk"], satellites=FEW, step_s=60)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)  # imports
    limit = 1.15 * min(peak(2), peak(2))
    assert any(peak(6) < limit for _ in range(3))  # what other tests' threads allocate is counted too


@pytest.mark.parametrize("wrong", [{"tiers": ["ultra"]}, {"formats": "clk"}, {"step_s": 600}])
def test_unusable_arguments_write_nothing(tmp_path, wrong):
    with pytest.raises(UsageError):
        write_archive(tmp_path, DAY, 1, **wrong)
    assert not list(tmp_path.iterdir())
