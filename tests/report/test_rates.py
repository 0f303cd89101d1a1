import numpy as np
import pandas as pd
import pytest

import lab
from lab.report.rates import cross_table, dot_grid, line_grid, shares
from lab.report.side_by_side import estimate_table, path_grid


@pytest.fixture
def rows():
    fits = pd.DataFrame({"years": [40] * 4 + [20] * 4, "z": [1, 1, 1, -1, 1, -1, np.nan, np.nan]})
    events = {"of all": fits["z"] > 0, "of sound": (fits["z"] > 0).where(fits["z"].notna())}
    return shares(fits.iloc[[3, 7, 0, 4, 1, 5, 2, 6]], ["years"], events)


def test_shares_leave_out_only_the_rows_where_an_event_is_unknown(rows):
    assert rows[["years", "value", "n"]].to_numpy().tolist() == [
        [40, 75, 4],
        [40, 75, 4],
        [20, 25, 4],
        [20, 50, 2],
    ]
    assert rows["mcse"].iloc[-1] == pytest.approx(100 * np.sqrt(0.25 / 2))


def test_a_cross_table_shows_errors_counts_and_gaps(rows):
    table = cross_table(rows.iloc[1:], ["years"], "measure")
    assert table.frame.to_numpy().tolist() == [
        ["40", "75 (22)", "n/a", "4"],
        ["20", "50 (40)", "25 (22)", "2 to 4"],
    ]
    assert list(table.numbers["n"]) == [4, 4, 2]


def test_rows_that_would_hide_each_other_and_unknown_columns_are_refused(rows):
    with pytest.raises(lab.InputError, match="Several rows"):
        cross_table(pd.concat([rows, rows]), ["years"], "measure")
    with pytest.raises(lab.InputError, match="years"):
        dot_grid(rows, y="year", column="measure")


def test_figures_put_each_value_at_its_label(rows):
    line = line_grid(rows, x="years", y="%", by="measure").axes[0].containers[1][0]
    assert np.array(line.get_data(), dtype=float).tolist() == [[40, 20], [75, 50]]
    first, second = dot_grid(rows.assign(lower=10, upper=90), y="years", column="measure").axes
    assert [text.get_text() for text in first.get_yticklabels()] == ["40", "20"]
    assert second.containers[0][2][0].get_segments()[1].tolist() == [[10, 1], [90, 1]]
    assert list(first.containers[0][0].get_xdata()) == [75, 25]


def test_a_failed_fit_shows_no_values_beside_a_sound_one():
    sound, failed = lab.fit("albacore", model="catch-effort"), lab.fit("albacore", max_iterations=1)
    assert np.isfinite(failed.estimates["r"].iloc[0])
    table = estimate_table({("a", "x"): sound, ("b", "y"): failed}, ["Fit", "Setting"], {"r": "Growth"})
    assert table.frame["Growth"][0].startswith("1.28 (")
    assert table.frame.iloc[1].tolist() == ["b", "y", "iteration-limit", "n/a"]
    lines = path_grid({"albacore": {"failed": failed, "sound": sound}}, "biomass").axes[0].lines
    assert len(lines) == 1
    assert lines[0].get_ydata()[-1] == pytest.approx(sound.estimates["biomass"].iloc[0])
