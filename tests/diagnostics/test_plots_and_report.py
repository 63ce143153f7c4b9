import os
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import lifetest as lt
from tests.support import quiet_fit, quietly

FIELD = lt.Sample(lower=[1, 0, 2, 3, 4, 2.5], upper=[1, 2, np.inf, 5, 4, 3], count=[2, 1, 3, 1, 1, 2])
CASES = {
    "ordinary": ("weibull", lt.datasets.load("B1")),
    "boundary": ("lehmann_frechet", lt.datasets.load("bearings-2")),
    "ranked": ("nadarajah_haghighi", lt.datasets.load("appliances-rss")),
    "field": ("lognormal", FIELD),
}
HOSTILE = '<script>document.title="run"</script><img src=x onerror=alert(1)> $x^$'


@pytest.mark.parametrize("case", CASES)
def test_every_plot_draws_finite_data_on_the_axes_it_is_given(case):
    fit = quiet_fit(*CASES[case])
    with quietly():
        posterior = lt.posterior(*CASES[case], sampler="metropolis", draws=300, seed=1)
    for name in lt.plots.__all__:
        only = {
            "contours": [fit],
            "profile": [fit],
            "score": [fit],
            "prior_posterior": [posterior],
            "predictive_check": [posterior],
            "trace": [posterior],
            "histogram": [posterior],
            "autocorrelation": [posterior],
            "effects": [],
            "forecast": [],
            "prior_reliability": [],
            "incidence": [],
            "life_stress": [],
        }
        for result in only.get(name, [fit, posterior]):
            ax = Figure().subplots()
            assert getattr(lt.plots, name)(result, ax=ax) is ax
            assert (
                ax.collections or ax.patches
                if name in ("contours", "histogram")
                else any(np.isfinite(line.get_xydata()).all() and len(line.get_xdata()) > 2 for line in ax.lines)
            )


def test_the_profile_and_score_plots_show_the_exponentials_closed_forms():
    fit = lt.fit("exponential", np.arange(1, 21) / 21)
    rate, value = lt.plots.profile(fit, ax=Figure().subplots()).lines[1].get_xydata().T
    np.testing.assert_allclose(value, 20 * np.log(rate / 2) - 10 * (rate - 2), atol=1e-6)
    rate, slope = lt.plots.score(fit, ax=Figure().subplots()).lines[1].get_xydata().T
    np.testing.assert_allclose(slope, 20 / rate - 10, atol=1e-4)


def test_bands_match_closed_forms():
    times, z = np.array([0.5, 2.0]), stats.norm.ppf(0.975)
    rates = 0.5 * np.exp(np.array([0, z, -z]) / 3**0.5)
    np.testing.assert_allclose(
        lt.band(lt.fit("exponential", [1, 2, 3]), "reliability", times), np.exp(-np.outer(times, rates))
    )
    posterior = lt.posterior("exponential", [1, 2, 3], {"rate": "gamma(1, 1)"}, "gibbs", seed=1)
    np.testing.assert_allclose(
        lt.band(posterior, "hazard", 1, 0.8).iloc[0],
        stats.gamma(4, scale=1 / 7).ppf([0.5, 0.1, 0.9]),
        rtol=0.07,
    )


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    base, path = lt.datasets.load("A3"), tmp_path_factory.mktemp("report") / "report.html"
    sample = lt.Sample(base.times, base.design, label=HOSTILE)
    with quietly():
        posterior = lt.posterior("nadarajah_haghighi", sample, sampler="metropolis", draws=500, seed=77)
    lt.report(quiet_fit("nadarajah_haghighi", sample), path, posterior, at=5, resamples=200)
    return path


def test_the_report_is_self_contained_and_leads_with_conclusions_and_warnings(page):
    parsed = Page(page.read_text(encoding="utf-8"))
    assert len(parsed.sources) == parsed.tags.count("figure") > 10
    assert all(source.startswith("data:image/png") for source in parsed.sources)
    assert "script" not in parsed.tags
    marks = [
        HOSTILE,
        "Conclusions",
        "The B10 life",
        "What to distrust",
        "has no maximum",
        "Probability plot",
        "Estimates",
        "The rows that were read",
        "ArviZ summary",
        "Plots",
        "Seed 77",
        "pymc ",
    ]
    assert sorted(marks, key=parsed.text.index) == marks


def test_markup_in_a_label_stays_text_in_a_browser(page, tmp_path):
    browser = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    command = [
        browser,
        *flags.split(),
        *["--no-sandbox"] * (os.geteuid() == 0),
        f"--user-data-dir={tmp_path}",
        "--dump-dom",
        page.as_uri(),
    ]
    parsed = Page(subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout)
    assert parsed.tags.count("img") == Page(page.read_text(encoding="utf-8")).tags.count("figure")
    assert "script" not in parsed.tags
    assert parsed.text.count(HOSTILE) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "said"),
    [
        (lt.Sample([1, 2, 4, 5], weight=[1, 2, 1, 3]), "There is no test of fit"),
        (lt.Sample([3, 3]), "gives no estimate"),
    ],
)
def test_the_report_says_what_it_cannot_do(sample, said, tmp_path):
    lt.report(quiet_fit("weibull", sample), tmp_path / "r.html", resamples=100, seed=1)
    assert said in (tmp_path / "r.html").read_text(encoding="utf-8")
