"""No call changes state that another thread can see."""

import threading
import warnings

import pytest

import lifetest as lt
from lifetest.errors import collecting

NO_MAXIMUM = [10, 11, 12, 13, 14, 15]


def fit_with_a_warning():
    return lt.fit("nadarajah_haghighi", NO_MAXIMUM)


def test_a_thread_does_not_collect_the_warning_of_another():
    with pytest.warns(lt.LifetestWarning) as issued, collecting() as collected:
        other = threading.Thread(target=fit_with_a_warning)
        other.start()
        other.join()
    assert collected == []
    assert len(issued) == 1


def test_collecting_leaves_the_filters_alone():
    before = list(warnings.filters), warnings.showwarning
    with collecting() as collected:
        fit = fit_with_a_warning()
        assert (warnings.filters, warnings.showwarning) == before
    assert collected == list(fit.warnings) != []


def test_only_the_innermost_block_collects():
    told = []
    with collecting(told.append) as outer:
        with collecting() as inner:
            fit_with_a_warning()
        assert (len(inner), outer) == (1, [])
        fit_with_a_warning()
    assert told == outer == inner


def test_a_warning_points_at_the_line_of_the_user():
    with pytest.warns(lt.LifetestWarning) as issued:
        fit_with_a_warning()
    assert issued[0].filename == __file__
