"""Reading grows in proportion to the rows. Calls are counted, since times vary."""

import cProfile
import pstats

import pytest

from tests.data.reading_time import LAYOUTS, reader


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ten_times_the_rows_take_at_most_ten_times_the_calls(layout, tmp_path):
    calls = []
    for days in (20, 20, 200):  # the first fills the caches
        read = reader(tmp_path / "t.csv", layout, days)
        with cProfile.Profile() as profile:
            values = read()
        assert values.shape == (days, 24)
        calls.append(pstats.Stats(profile).total_calls)
    assert calls[2] <= 10 * calls[1]
