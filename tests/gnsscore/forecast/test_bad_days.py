"""A failing clock is flagged until it has settled, and one that stops is named."""

import numpy as np
import pandas as pd
import pytest

from gnsscore.clocks import list_events, normalize
from gnsscore.dataset import Flag
from gnsscore.forecast import MODEL_NAMES, backtest, forecast
from tests.gnsscore.clocks.trials import real
from tests.gnsscore.forecast.faults import PRODUCTS, trials
from tests.gnsscore.forecast.made_up import HOUR, NS, START, hours_of, walking_clocks


def flagged(made):
    return made.satellite.values[made.clock_flags[0].values & Flag.UNWELL > 0].tolist()


@pytest.mark.parametrize("model", MODEL_NAMES)
@pytest.mark.parametrize("step_s", [300, 900])
def test_a_last_sample_that_is_35_ns_off_is_flagged_and_covered(model, step_s):
    clocks = walking_clocks(hours=40, step_s=step_s)
    clocks.clock_bias.values[-1, 2] += 35 * NS
    made = forecast(clocks, 3600, model=model)
    assert flagged(made) == ["R03"]
    assert (made.clock_sigma[:, 2] > 30 * NS).all()


def test_the_flag_stays_until_the_clock_has_been_seen_to_settle():
    clocks = walking_clocks(hours=60, step_s=300)
    clocks.clock_bias.values[hours_of(clocks) >= 30, 0] += 20 * NS
    unseen = clocks.copy(deep=True)
    unseen.clock_bias.values[(hours_of(clocks) > 31) & (hours_of(clocks) < 40), 0] = np.nan

    def flags(clocks):
        made = (forecast(clocks, 900, at=START + hour * HOUR) for hour in (29, 30, 35, 41, 50))
        return [flagged(one) == ["R01"] for one in made]

    assert flags(clocks) == [False, True, True, False, False]
    assert flags(unseen) == [False, True, True, True, False]


def test_a_lone_wild_sample_is_forgiven_once_it_is_known_for_one():
    clocks = walking_clocks(hours=40, step_s=300)
    clocks.clock_bias.values[hours_of(clocks) == 36, 0] += 35 * NS
    assert flagged(forecast(clocks, 900)) == []


def test_a_clock_that_stops_is_an_event_and_is_named_in_place_of_its_forecast():
    clocks = walking_clocks(hours=96)
    clocks.clock_bias.values[hours_of(clocks) > 30, 1] = np.nan
    (stop,) = list_events(normalize(clocks)).query("kind == 'stop'").itertuples()
    assert (stop.satellite, stop.time, stop.size_s) == ("R02", pd.Timestamp("2024-03-02T06:15"), 65.5 * 3600)
    made = forecast(clocks)
    assert "R02" not in made.satellite and made.absent == "R02 2024-03-02T06:00:00"


def test_a_stop_that_ends_is_listed_once():
    clocks = walking_clocks(hours=120)
    clocks.clock_bias.values[(hours_of(clocks) > 30) & (hours_of(clocks) < 100), 1] = np.nan
    events = list_events(normalize(clocks)).query("kind in ('stop', 'gap')")
    assert events[["kind", "size_s"]].values.tolist() == [["stop", 69.75 * 3600]]


@pytest.mark.parametrize("model", ["auto", "two-stage"])
def test_r16_is_flagged_from_its_first_step_on(data, model):
    clocks = real(data, "gfz-2021-12/*")
    for at in pd.date_range("2021-12-12T19:00", "2021-12-12T19:25", freq="5min"):
        made = forecast(clocks, 900, model=model, at=at.to_datetime64())
        assert ("R16" in flagged(made)) == (at.minute >= 5)
        assert (made.clock_sigma.sel(satellite="R16") > 60 * NS) == (at.minute >= 5)
    table = backtest(clocks, models=[model], horizons_s=[1800], every_s=6 * 3600).query("satellite == 'R16'")
    assert (table.unwell == (table.origin > "2021-12-12T19:00")).all()
    assert forecast(clocks, 900, model=model).absent == "R16 2021-12-12T19:20:00"


def test_r16s_absence_is_an_event(data):
    stops = list_events(normalize(real(data, "gfz-2021-12/*"))).query("kind == 'stop'")
    assert stops[["satellite", "time"]].values.tolist() == [["R16", pd.Timestamp("2021-12-12T19:25")]]


@pytest.mark.parametrize("step_s", PRODUCTS)
def test_faults_planted_in_real_days_are_flagged_or_covered(data, step_s):
    pattern, *hours = PRODUCTS[step_s]
    table = trials(real(data, pattern), *hours, origins=10, sizes=(10, 30))
    planted, sound = table.query("fault != 'none'"), table.query("fault == 'none' and satellite != 'R16'")
    assert len(planted) == 40 and (planted.flagged | planted.covered).all()
    assert sound.flagged.mean() <= 0.01
