"""Events of records whose answers are known by construction, by brute force, or from pyextremes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyextremes import get_extremes
from scipy import stats

from benchmarks.support.records import record_of, river
from models.copula.data.events.exceedances import ClusterCounts, Clusters
from models.copula.data.events.extraction import events_of
from models.copula.data.events.record import Record, largest_in
from models.copula.data.events.request import EventOptions
from models.copula.data.source.table import table_of
from models.copula.errors import InputError

N = 7305
DAYS = np.datetime64("2000-01-01") + np.arange(N)
STARTS = np.arange(50, N - 50, 100)


def floods():
    """Flood k has three days above 10: 11, 14 + k and 13. The other series peaks two days after it."""
    flow, other = np.random.default_rng(0).random((2, N))
    for k, start in enumerate(STARTS):
        flow[start : start + 3], other[start + 3] = (11, 14 + k, 13), 100 + k
    return flow, other


def take(table, method="peaks", column="flow", **options):
    return events_of(table, EventOptions(method, column, **options))


def values(table, name):
    return table.column(name).values


def said(table, code):
    return [each for each in table.warnings if each.code == code]


def warned(table):
    return {each.code for each in table.warnings if each.severity == "warning"}


@pytest.fixture
def miami(data_dir):
    frame = pd.read_csv(data_dir / "miami_daily.csv.gz", index_col=0, parse_dates=True)
    return frame, table_of(date=frame.index.to_numpy(), **dict(frame.items()))


@pytest.mark.parametrize(("name", "threshold", "days"), [("rain", 2.6, 3), ("rain", 1, 1), ("level", 2.2, 7)])
def test_miamis_peaks_are_those_of_pyextremes(miami, name, threshold, days):
    theirs = get_extremes(miami[0][name].dropna(), "POT", threshold=threshold, r=f"{days}D")
    ours = take(miami[1], column=name, threshold=threshold, separation_days=days)
    assert values(ours, name).tolist() == theirs.tolist()
    assert (values(ours, "date") == theirs.index.to_numpy()).all()
    assert not warned(ours)


@pytest.mark.parametrize(("name", "first", "last"), [("level", 1970, 2018), ("rain", 1990, 2018)])
def test_miamis_annual_maxima_are_those_of_pyextremes(miami, name, first, last):
    theirs = get_extremes(miami[0][name][str(first) : str(last)].dropna(), "BM")
    ours = take(miami[1], "annual_maxima", name)
    assert values(ours, name)[-(last - first + 1) :].tolist() == theirs.tolist()


def test_miamis_storms_have_their_published_rate_and_dependence(miami):
    storms = take(miami[1], column="rain", threshold=2.6, separation_days=3, window_days=1)
    assert (storms.n_rows, round(storms.events.years, 2), round(storms.events.events_per_year, 3)) == (
        83,
        33.09,
        2.508,
    )
    assert stats.kendalltau(values(storms, "rain"), values(storms, "level"))[0] == pytest.approx(
        0.12, abs=0.005
    )


def test_the_fits_at_other_thresholds_are_scipys(miami):
    storms = take(miami[1], column="rain", threshold=2.6, separation_days=3)
    lowest = storms.events.sensitivity[0]
    peaks = get_extremes(miami[0]["rain"].dropna(), "POT", threshold=lowest["threshold"], r="3D")
    shape, _, scale = stats.genpareto.fit(peaks, floc=lowest["threshold"])
    level = stats.genpareto.isf(33.09 / (100 * len(peaks)), shape, lowest["threshold"], scale)
    assert (lowest["shape"], lowest["level"]) == pytest.approx((shape, level), rel=0.04)
    assert [round(fit["level"], 2) for fit in storms.events.sensitivity if fit["threshold"] == 2.6] == [14.55]


@pytest.mark.slow
def test_the_standard_errors_of_those_fits_are_their_scatter():
    fits = []
    for seed in range(60):
        events = take(record_of(river(0.1), 60, np.random.default_rng(seed)), threshold=30, others=[]).events
        fits += [fit for fit in events.sensitivity if fit["threshold"] == 30]
    frame = pd.DataFrame(fits)
    assert frame[["shape", "level"]].std().tolist() == pytest.approx(
        frame[["shape_se", "level_se"]].median().tolist(), rel=0.3
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_runs_have_their_peak_duration_and_volume_and_the_others_their_extreme(sign):
    flow, other = floods()
    order, k = np.random.default_rng(1).permutation(N), np.arange(len(STARTS))
    table = table_of(date=DAYS[order], flow=sign * flow[order], other=sign * other[order])
    runs = take(
        table, "runs", threshold=10 * sign, window_days=2, below=["flow", "other"] if sign < 0 else None
    )
    assert [column.name for column in runs.columns] == ["date", "flow", "other", "duration", "volume"]
    assert (values(runs, "date") == DAYS[STARTS + 1]).all()
    assert np.array([column.values for column in runs.columns[1:]]).tolist() == (
        np.array([sign * (14 + k), sign * (100 + k), 3 + 0 * k, 8 + k]).tolist()
    )
    assert (runs.events.years, runs.events.threshold) == (20, 10 * sign)
    assert values(take(table, threshold=10 * sign, window_days=1, below=runs.events.below), "other").max() < 1


@pytest.mark.parametrize(("unit", "step"), [("h", 1 / 24), ("M", 365.25 / 12), ("W", 7)])
def test_other_steps_scale_durations_volumes_and_years(unit, step):
    dates = np.datetime64("1500-01-01").astype(f"datetime64[{unit}]") + np.arange(N)
    runs = take(table_of(date=dates, flow=floods()[0]), "runs", threshold=10)
    assert values(runs, "duration") == pytest.approx(np.full(len(STARTS), 3 * step), rel=1e-5)
    assert values(runs, "volume") == pytest.approx(step * (8 + np.arange(len(STARTS))))
    assert runs.events.years == pytest.approx(N * step / 365.25)


@pytest.mark.parametrize("are_blank", [True, False])
def test_runs_that_touch_a_gap_or_an_end_are_listed_and_the_gaps_are_no_time(are_blank):
    flow = floods()[0]
    flow[0] = flow[-1] = 11
    flow[[STARTS[3] - 1, STARTS[5] + 3, STARTS[7] + 2, STARTS[9] - 2]] = np.nan
    kept = are_blank | ~np.isnan(flow)
    runs = take(table_of(date=DAYS[kept], flow=flow[kept]), "runs", threshold=10)
    (note,) = said(runs, "events_left_out")
    assert note.facts["dates"] == DAYS[[0, *STARTS[[3, 5, 7]] + 1, -1]].astype(str).tolist()
    assert (runs.n_rows, runs.events.years) == (len(STARTS) - 3, (N - 4) / 365.25)
    assert not warned(runs)


def test_water_years_from_date_parts_leave_out_the_incomplete_and_warn_of_the_largest():
    frame = pd.DataFrame({"flow": np.random.default_rng(2).gumbel(size=N)}, DAYS)
    frame.loc["2005-11-01":"2005-12-31"], frame.loc["2006-03-01"] = np.nan, 50
    parts = {name: getattr(frame.index, name) for name in ("year", "month", "day")}
    maxima = take(table_of(**parts, flow=frame.flow), "annual_maxima", year_starts=10)
    theirs = frame.flow.resample("YS-OCT").max().drop(pd.to_datetime(["1999-10", "2005-10", "2019-10"]))
    assert values(maxima, "flow").tolist() == theirs.tolist()
    assert said(maxima, "events_left_out")[0].facts["years"] == ["1999/2000", "2005/2006", "2019/2020"]
    assert (len(maxima.columns), warned(maxima)) == (2, {"largest_event_left_out"})


def test_a_monthly_year_is_complete_with_twelve_values():
    months = np.datetime64("1990-01") + np.arange(240)
    flow = np.where(np.arange(240) == 30, np.nan, np.sin(np.arange(240.0)))
    assert [
        take(table_of(date=months, flow=flow), "annual_maxima", completeness=c).n_rows for c in (1, 0.9)
    ] == [19, 20]


@pytest.mark.parametrize("rate", [0.7, 3, 12])
def test_a_rate_gives_a_threshold_that_gives_the_same_events(rate):
    table = record_of(river(0.1), 30, np.random.default_rng(3))
    found = take(table, events_per_year=rate, separation_days=5)
    again = take(table, threshold=found.events.threshold, separation_days=5)
    assert found.n_rows == again.n_rows == round(30 * rate)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 9), min_size=12, max_size=60), st.integers(1, 6))
def test_the_counts_of_clusters_and_the_maxima_of_ranges_are_those_of_brute_force(levels, separation):
    record = Record("x", DAYS[: len(levels)], np.array(levels, dtype=float))
    counts = ClusterCounts(record, separation)
    assert counts.counts.tolist() == [
        len(Clusters.of(record, x, separation).starts) for x in counts.thresholds
    ]
    starts, stops = np.triu_indices(len(levels) + 1, 1)
    assert largest_in(record.values, starts, stops).tolist() == [
        max(levels[a:b]) for a, b in zip(starts, stops, strict=True)
    ]


SUMMER = np.isin(DAYS.astype("datetime64[M]").astype(int) % 12, [5, 6, 7, 8])


@pytest.mark.parametrize("kind", ["summers", "weekdays", "wet days"])
def test_gaps_that_hide_no_event_get_a_warning_with_the_true_rate(kind):
    rng = np.random.default_rng(4)
    kept = {"summers": SUMMER, "weekdays": np.is_busday(DAYS), "wet days": rng.random(N) < 0.7}[kind]
    peaks = take(table_of(date=DAYS[kept], flow=rng.exponential(size=kept.sum())), threshold=4)
    (warning,) = said(peaks, "rate_of_events")
    assert warning.facts["rate"] == pytest.approx(peaks.n_rows / 20, rel=0.03)


def test_a_change_of_step_counts_each_part_at_its_own_and_is_warned_of():
    dates = np.append(
        DAYS.astype("datetime64[h]"), (DAYS[-1] + 1).astype("datetime64[h]") + np.arange(5 * 8766)
    )
    peaks = take(
        table_of(date=dates, flow=np.random.default_rng(5).exponential(size=len(dates))), threshold=7
    )
    assert peaks.events.years == pytest.approx(25, rel=0.01)
    assert "mixed_frequency" in warned(peaks)


def test_repeated_rows_add_no_time_and_a_series_named_volume_keeps_its_name():
    flow, other = floods()
    runs = take(
        table_of(date=np.tile(DAYS, 2), flow=np.tile(flow, 2), volume=np.tile(other, 2)), "runs", threshold=10
    )
    assert (runs.events.years, values(runs, "event_volume")[0], values(runs, "volume")[0]) == (
        20,
        8,
        other[51],
    )


@pytest.mark.parametrize(
    ("spoil", "options", "code"),
    [
        (lambda flow: np.where(np.arange(N) % 500 == 7, 9999, flow), {"threshold": 10}, "gap_code"),
        (lambda flow: flow, {"threshold": 0.1}, "threshold"),
        (lambda flow: flow, {"events_per_year": 300}, "threshold"),
        (lambda flow: flow, {"threshold": 10, "separation_days": 0}, "serial_dependence"),
    ],
)
def test_a_doubtful_request_or_record_is_warned_of(spoil, options, code):
    assert warned(take(table_of(date=DAYS, flow=spoil(floods()[0])), **options)) == {code}


@pytest.mark.parametrize(
    ("dates", "options", "words"),
    [
        (np.arange(N) ** 0.5, {"threshold": 10}, "need a date column"),
        (DAYS, {"threshold": 500}, "the largest is 86. Try a threshold of"),
        (DAYS, {"threshold": 83}, "only 3 events"),
        (DAYS, {"events_per_year": 0.1}, "Raise events_per_year"),
        (DAYS, {}, "either threshold or events_per_year"),
        (DAYS, {"threshold": 10, "year_starts": 10}, "year_starts has no meaning"),
        (DAYS, {"method": "annual_maxima", "threshold": 10}, "threshold has no meaning"),
        (DAYS, {"threshold": 10, "others": ["flow"]}, "names column itself"),
        (DAYS, {"threshold": 10, "below": ["flwo"]}, "Did you mean 'flow'"),
        (DAYS, {"method": "runs", "threshold": 10, "separation_days": 0.5}, "shorter than the step"),
        (DAYS[0] + np.arange(N) // 2, {"threshold": 10}, "several values for many dates"),
        (
            DAYS[0] + np.cumsum(np.random.default_rng(0).integers(1, 90, N)),
            {"threshold": 10},
            "no regular step",
        ),
        (DAYS[0].astype("datetime64[h]") + np.arange(N), {"method": "annual_maxima"}, "method 'peaks'"),
    ],
)
def test_what_cannot_give_events_is_refused_with_the_remedy(dates, options, words):
    with pytest.raises(InputError, match=words):
        take(table_of(date=dates, flow=floods()[0]), **options)


@pytest.mark.parametrize("driver", ["rain", "sea"])
def test_a_daily_series_and_an_hourly_one_are_paired_by_their_day(driver):
    rng, hours = np.random.default_rng(6), pd.date_range("2000", periods=24 * 2000, freq="h")
    frame = pd.DataFrame({"sea": rng.normal(size=len(hours))}, hours)
    frame.loc[hours[::24], "rain"] = rng.exponential(size=2000)
    peaks = take(table_of(date=hours.to_numpy(), **dict(frame.items())), column=driver, events_per_year=5)
    other = "sea" if driver == "rain" else "rain"
    days = values(peaks, "date").astype("datetime64[D]")
    assert values(peaks, other).tolist() == frame[other].resample("D").max()[days].tolist()


def test_readings_at_uneven_hours_keep_their_runs_and_their_years():
    late = np.random.default_rng(7).integers(6 * 60, 11 * 60, N).astype("timedelta64[m]")
    runs = take(table_of(date=DAYS + late, flow=floods()[0]), "runs", threshold=10)
    assert values(runs, "duration").round().tolist() == [3] * len(STARTS)
    thrice = (DAYS[:, None] + np.array([7, 14, 21], dtype="timedelta64[h]")).ravel()
    assert take(
        table_of(date=thrice, flow=np.repeat(floods()[0], 3)), threshold=10
    ).events.years == pytest.approx(20, abs=1e-3)


def test_floods_that_blank_days_split_are_warned_of_with_a_separation_that_mends_it():
    flow = floods()[0]
    flow[STARTS[::8] + 1] = np.nan
    table = table_of(date=DAYS, flow=flow)
    assert "separation_days to 2 or" in said(take(table, threshold=10), "serial_dependence")[0]
    assert take(table, threshold=10, separation_days=2).n_rows == len(STARTS)


def test_a_series_that_reaches_zero_has_droughts_at_any_rate():
    flow = np.where(np.arange(N) % 100 < 5, 0, 1 + np.random.default_rng(8).random(N))
    runs = take(table_of(date=DAYS, flow=flow), "runs", events_per_year=1, below=["flow"])
    # Of the 74 dry spells, the first and the last touch the ends.
    assert (runs.n_rows, warned(runs)) == (72, {"threshold"})


@pytest.mark.parametrize("second_day", [14, 15, 16])
def test_a_twice_monthly_record_has_its_whole_length(second_day):
    firsts = np.arange("1980-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]")
    dates = (firsts[:, None] + np.array([0, second_day - 1])).ravel()
    table = table_of(date=dates, flow=np.random.default_rng(0).random(len(dates)))
    assert take(table, threshold=0.9).events.years == pytest.approx(40, rel=2e-3)
    assert take(table, "annual_maxima", completeness=1).n_rows == 40


@pytest.mark.parametrize(("rate", "remedy"), [(300, "Ask for fewer"), (1, "Ask for that rate")])
def test_a_rate_that_no_threshold_gives_has_a_remedy_in_the_right_direction(rate, remedy):
    capped = table_of(date=DAYS, flow=np.minimum(floods()[0], 14))
    assert any(remedy in each for each in said(take(capped, events_per_year=rate), "threshold"))
