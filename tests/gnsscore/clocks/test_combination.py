import numpy as np
import pytest
import xarray as xr

from gnsscore import DataError, GnssClockWarning, read_centres
from gnsscore.clocks import combine
from gnsscore.dataset import join_in_time
from gnsscore.sources import Source, Tier
from tests.gnsscore.clocks.centres import (
    FAULTS,
    LIGHT,
    PS,
    against_true_weights,
    apart,
    distance,
    finals,
    moved,
    nearer_than_the_median,
    planted,
    product,
    quietly,
    simulated,
    with_circles,
)
from tests.gnsscore.clocks.trials import NS, plus

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def listed(combination, centre):
    rows = combination.rejections
    return set(zip(*(rows[rows.centre == centre][name] for name in ("satellite", "kind")), strict=True))


def largest_step(combined, truth):
    """Of the error, with the common mode left in."""
    return float(abs((combined.clock_bias - truth.clock_bias).diff("time")).max())


def test_four_finals_give_the_igs_combination(data):
    assert distance(quietly(finals(data, "G")).clocks, product(data, "IGS0OPSFIN", "G"), "G") < 3.5 * PS


@pytest.mark.parametrize("system", ["R", *(pytest.param(each, marks=pytest.mark.slow) for each in "GE")])
def test_three_finals_combined_come_nearer_to_the_fourth(data, system):
    assert nearer_than_the_median(finals(data, system), system)[system] < 1


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    "centre", ["CODE", *(pytest.param(name, marks=pytest.mark.slow) for name in ("GFZ", "CNES", "Wuhan"))]
)
def test_a_fault_in_a_real_centre_is_listed_and_moves_the_result_by_less_than_its_sigma(data, centre, fault):
    centres = finals(data, "R")
    after = quietly(centres | {centre: planted(centres[centre], fault, "R05")})
    shares = moved(quietly(centres).clocks, after.clocks)
    assert (np.sqrt((shares**2).mean()) if fault == "gap" else shares.max()) < 1
    assert ("all" if fault in ("gap", "jump") else "R05", FAULTS[fault]) in listed(after, centre)


def test_three_real_centres_at_three_rates_combine(data):
    centres = read_centres(data / "products" / "three-centres-2020-06-25", systems="R")
    with pytest.warns(GnssClockWarning, match="broadcast|2020-06-24"):
        combined = combine(centres).clocks
    assert combined.centres == "CNES, CODE, IAC"
    assert combined.centre_count.sel(satellite="R01").values[[30, 31, 40, 60]].tolist() == [3, 1, 2, 3]
    fine = next(clocks for source, clocks in centres.items() if source.centre == "CNES")
    steps = abs(apart(combined.drop_vars("position"), fine.drop_vars("position")).diff("time"))
    assert steps[9::10].mean() < 2 * PS  # no sawtooth at the others' epochs, though it lies 60 ps from them


@pytest.mark.parametrize(
    "simulation",
    [{}, {"noise_ps": (5, 20, 40)}, {"step_s": 900, "seed": 1}, {"memory_s": 3600, "seed": 2}],
    ids=str,
)
def test_simulated_centres_get_nearly_their_true_weights_and_an_honest_sigma(simulation):
    excess, covered = against_true_weights(**simulation)
    assert excess < 1.1
    assert 0.92 < covered < 0.98


def test_the_summary_gives_each_centres_own_noise_and_constants():
    truth, centres, _ = simulated(spread=0)
    centres["B"] = plus(
        truth, (centres["B"].clock_bias - truth.clock_bias) + 90 * NS * (truth.satellite == "R07")
    )
    combination = quietly(centres)
    table = combination.summary
    assert table.groupby("centre").sigma_s.median().values == pytest.approx(
        np.array([8, 14, 22, 40]) * PS, rel=0.1, abs=0
    )
    assert table.groupby("satellite").weight.sum().values == pytest.approx(1)
    assert table.set_index(["centre", "satellite"]).rms_s["B", "R07"] == pytest.approx(90 * NS, abs=4 * NS)
    assert listed(combination, "B") == {("R07", "bias")}
    assert len(combination.rejections) == 1
    assert abs((combination.clocks.clock_bias - truth.clock_bias).mean("time").std()) < NS


def test_the_order_of_the_centres_does_not_matter():
    _, centres, _ = simulated(count=6)
    xr.testing.assert_identical(quietly(centres).clocks, quietly(dict(reversed(centres.items()))).clocks)


@pytest.mark.parametrize("names", ["ABCD", "AB"])
@pytest.mark.parametrize("change", ["goes", "comes", "pauses", "jumps"])
def test_the_result_does_not_step_with_a_centre(names, change):
    truth, centres, _ = simulated(noise_ps=(100, 100, 100, 100), memory_s=1e5, count=12)
    centres, rows = {name: centres[name] for name in names}, xr.DataArray(np.arange(288), dims="time")
    kept = {"goes": rows < 100, "comes": rows > 100, "pauses": abs(rows - 100) > 40, "jumps": rows >= 0}[
        change
    ]
    changed = plus(centres["A"].where(kept), 5 * NS * (rows > 100) * (change == "jumps"))
    usual = largest_step(quietly(centres).clocks, truth)
    assert largest_step(quietly(centres | {"A": changed}).clocks, truth) < 1.7 * usual


@pytest.mark.parametrize("fault", ["step", "jump"])
def test_a_step_between_the_epochs_of_the_others_is_placed_by_the_centres_own_samples(fault):
    truth, centres, _ = simulated(step_s=30, count=6, memory_s=3600)
    hit = (truth.time >= truth.time[1443]) & ((truth.satellite == "R02") | (fault == "jump"))
    coarse = {name: clocks.thin(time=10) for name, clocks in centres.items()}
    combination = quietly(coarse | {"A": plus(centres["A"], 3 * NS * hit)})
    (row,) = combination.rejections.itertuples()
    assert (row.centre, row.kind, row.first) == ("A", fault, truth.time.values[1443])
    assert row.size_s == pytest.approx(3 * NS, rel=0.03)
    assert largest_step(combination.clocks, truth) < 0.1 * NS


def test_unchecked_samples_fall_with_the_blunders_around_them():
    truth, centres, _ = simulated(step_s=30, count=6)
    coarse = {name: clocks.thin(time=10) for name, clocks in centres.items()}
    combined = quietly(coarse | {"A": planted(centres["A"], "blunders", "R02", 50 * NS)}).clocks
    assert abs(apart(combined, truth)).max() < 0.2 * NS


def test_an_hour_of_blunders_in_all_satellites_is_blamed_on_their_centre_alone():
    truth, centres, _ = simulated()
    blunders = np.zeros(truth.clock_bias.shape)
    blunders[108:120] = np.random.default_rng(0).normal(0, 2 * NS, (12, 24))
    combination = quietly(centres | {"A": plus(centres["A"], blunders)})
    assert combination.rejections[["centre", "kind", "samples"]].drop_duplicates().values.tolist() == [
        ["A", "outliers", 12]
    ]
    assert largest_step(combination.clocks, truth) < 0.1 * NS


def test_two_centres_say_that_they_cannot_tell_and_widen_the_sigma():
    truth, centres, _ = simulated(noise_ps=(10, 30))
    centres["A"] = planted(centres["A"], "blunders", "R05")
    with pytest.warns(GnssClockWarning, match="cannot tell which|no orbits"):
        combination = combine(centres)
    assert "cannot tell which of them is wrong" in combination.remarks[0]
    assert listed(combination, "A") == listed(combination, "B") == {("R05", "disputed")}
    assert combination.summary.weight.values == pytest.approx(0.5)
    assert (abs(apart(combination.clocks, truth)) / combination.clocks.clock_sigma).sel(
        satellite="R05"
    ).max() < 3


def test_a_centre_counts_once_and_the_igs_not_at_all():
    _, centres, _ = simulated(count=6)
    own = {Source(name.lower(), name, Tier.FINAL, 0): centres[name] for name in "ABC"}
    more = {
        Source("a-rapid", "A", Tier.RAPID, 0): centres["D"],
        Source("copy", "Z", Tier.FINAL, 0): centres["B"],
        Source("igs", "IGS", Tier.FINAL, 0): centres["D"],
    }
    combination = quietly(more | own)
    xr.testing.assert_identical(combination.clocks, quietly(own).clocks)
    assert all(name in " ".join(combination.remarks) for name in ("a-rapid", "copy", "igs"))


def test_clocks_are_made_to_fit_the_combined_orbit():
    truth, centres, _ = simulated(noise_ps=(5, 5, 5), count=8, step_s=30)
    rng, seconds = np.random.default_rng(0), np.arange(2880)[:, None] * 30
    for name, every in zip("ABC", (10, 10, 30), strict=True):
        radial_m = 0.05 * np.sin(seconds / 6450 + rng.uniform(0, 7, 8))
        centres[name] = with_circles(plus(centres[name], radial_m / LIGHT), radial_m).thin(orbit_time=every)
    combination = quietly(centres)
    assert apart(combination.clocks, with_circles(truth)).std() < 3.2 * PS
    assert combination.clocks.sizes["orbit_time"] == 288
    assert not combination.remarks
    assert combination.rejections.empty

    without = quietly({name: clocks.drop_vars("position") for name, clocks in centres.items()})
    assert "no orbits" in without.remarks[0]
    assert without.clocks.clock_sigma.median() > 10 * combination.clocks.clock_sigma.median()


def test_a_wrong_orbit_is_left_out():
    truth, centres, _ = simulated(count=6)
    centres = {name: with_circles(clocks) for name, clocks in centres.items()}
    centres["C"].position.loc[{"satellite": "R03", "axis": "z"}] += 5.0
    combination = quietly(centres)
    assert ("R03", "orbit") in listed(combination, "C")
    assert abs(combination.clocks.position - with_circles(truth).position).max() < 1e-3


def test_each_day_stands_alone():
    _, first, _ = simulated(count=6)
    second = {
        name: clocks.assign_coords(time=clocks.time + np.timedelta64(1, "D"))
        for name, clocks in simulated(count=6, seed=1)[1].items()
    }
    both = quietly({name: join_in_time([first[name], second[name]]) for name in first})
    xr.testing.assert_equal(both.clocks.isel(time=slice(288, None)), quietly(second).clocks)
    assert both.summary.day.nunique() == 2


@pytest.mark.parametrize("seed", range(12))
def test_ragged_centres_give_a_value_wherever_one_has_one(seed):
    rng = np.random.default_rng(seed)
    truth, centres, _ = simulated(count=rng.choice([1, 2, 5, 9]), step_s=900, seed=seed)
    epochs = rng.choice([3, 12, 96])
    for name, clocks in centres.items():
        holed = clocks.where(
            clocks.clock_bias.copy(data=rng.random(clocks.clock_bias.shape)) > 0.3 * (name > "A")
        )
        centres[name] = holed.isel(
            time=slice(0, epochs),
            satellite=slice(rng.integers(clocks.sizes["satellite"]) * (name > "B"), None),
        )
    combined = quietly(centres).clocks
    assert combined.clock_bias.notnull().all()
    assert (combined.centre_count >= 1).all()
    if combined.sizes["satellite"] > 2:
        assert (combined.clock_sigma > 0).all()
        assert abs(apart(combined, truth)).max() < 0.3 * NS


def test_what_cannot_be_combined_is_refused_with_the_reason():
    _, centres, _ = simulated(count=4)
    tomorrow = centres["B"].assign_coords(time=centres["B"].time + np.timedelta64(1, "D"))
    for given, reason in (
        ({"A": centres["A"]}, "two centres or more; given: a"),
        ({"A": centres["A"], "B": tomorrow}, "same day: a, 2024-03-01 to 2024-03-01; b, 2024-03-02"),
        ({"A": centres["A"], "B": centres["A"]}, "clocks of their own"),
        (
            {"A": centres["A"].isel(satellite=[0, 1]), "B": centres["B"].isel(satellite=[2, 3])},
            "same satellite",
        ),
    ):
        with pytest.raises(DataError, match=reason):
            combine(given)
