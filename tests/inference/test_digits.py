"""Printed estimates have the digits that their errors call for."""

import re

import pandas as pd
import pytest

import lifetest as lt
from lifetest.inference.results.display import figure, figures

FAR = [1e6 + offset for offset in (-0.9, -0.4, 0.1, 0.3, 0.7, 1.7)]


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [
        (1000000.2571, 0.2, "1,000,000.26"),
        (1000000.2571, 1.1, "1,000,000.3"),
        (-20.001234, 0.0004, "-20.00123"),
        (81.8745, 8.6, "81.87"),
        (12345.678, 300.0, "12,346"),
        (1 / 3, 1e-17, "0.3333"),
        (1 / 3, float("nan"), "0.3333"),
        (float("inf"), 1.0, "inf"),
        (0.0, 0.1, "0"),
    ],
)
def test_a_figure_gains_digits_only_to_show_its_spread(value, spread, text):
    assert figure(value, spread) == text


def test_a_fit_and_its_rivals_show_a_mean_far_from_zero():
    assert "1,000,000.25" in repr(lt.fit("normal", FAR))
    assert "1,000,000.25" in lt.compare(FAR, "normal", detail=True, resamples=0).to_latex()


@pytest.mark.slow
def test_a_report_tells_apart_values_far_from_zero(tmp_path):
    lt.report(lt.fit("normal", FAR), tmp_path / "report.html", interval="profile", resamples=39, seed=1)
    page = (tmp_path / "report.html").read_text()
    assert "The mean life is 1,000,000.25" in page
    assert "<td>1,000,000.25</td>" in page
    assert "<td>999,999.1</td>" in page


def test_a_posteriors_ends_have_the_digits_of_its_mean():
    table = pd.DataFrame({"mean": [1e6 + 0.25], "sd": [0.2], "2.5%": [1e6 - 0.14], "97.5%": [1e6 + 0.64]})
    assert figures(table).iloc[0].tolist() == ["1,000,000.25", "0.2", "999,999.86", "1,000,000.64"]


@pytest.mark.slow
def test_the_legend_of_a_histogram_tells_its_ends_apart():
    ax = lt.plots.histogram(lt.posterior("normal", FAR, seed=1), "mu")
    ends = ax.get_legend_handles_labels()[1][-1]
    assert re.fullmatch(r"95% HPD: 999,99\d\.\d to 1,000,00\d\.\d", ends)
