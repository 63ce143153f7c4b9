"""What the report says."""

import html
import re

import pytest

import lifetest as lt
from lifetest.diagnostics.report import allowance, figures
from lifetest.diagnostics.report.sentences import prose
from lifetest.likelihoods.numerics.lowering.effort import metered
from tests.support import REFERENCE, quiet_fit, reference

EXPECTED = {row["file"]: row["summary"] for row in reference("models/expected")}


@pytest.fixture
def sentences(tmp_path, monkeypatch):
    """The prose of a report, without its code. Other tests draw the plots."""
    monkeypatch.setattr(figures, "_image", lambda title, *_: figures.Image(title, ""))

    def write(family, sample, **settings):
        sample = REFERENCE / "models" / sample if isinstance(sample, str) else sample
        lt.report(quiet_fit(family, sample), tmp_path / "r.html", **{"resamples": 20, "seed": 1} | settings)
        body = (tmp_path / "r.html").read_text(encoding="utf-8").partition("<body>")[2]
        return html.unescape(re.sub(r"(?s)<table.*?</table>|<code>.*?</code>|<[^>]*>", "", body))

    return write


def test_the_report_of_an_accelerated_test_answers_at_the_mildest_level_unless_it_is_given_one(sentences):
    life, b10 = lt.Regression("lognormal", "arrhenius(celsius)"), EXPECTED["device_a.csv"]["quantile(0.1)"]
    text = sentences(life, lt.read(REFERENCE / "models" / "device_a.csv"))
    assert "165 units, of which 33 failed. They ran at 4 levels, with celsius from 10 to 80." in text
    assert "at celsius = 10, the mildest tested" in text
    said = re.search(r"The B10 life, by which 10% fail, is (\S+) \(95% profile interval (\S+) to (\S+)\)", text)
    assert [float(x.replace(",", "")) for x in said.groups()] == pytest.approx(
        [b10[name] for name in ("estimate", "lower", "upper")], rel=1e-3
    )
    assert all(title in text for title in ("Life against celsius", "Shape and relation", "Residuals against celsius"))
    assert "not used" not in text


def test_the_report_distrusts_a_relation_that_the_levels_reject_and_an_extrapolation(sentences):
    life = lt.Regression("lognormal", "log(kv_per_mm)")
    text = sentences(life, "mylar_polyurethane.csv", given={"kv_per_mm": 50})
    doubts = text.partition("What to distrust")[2].partition("Probability plot")[0]
    assert "depart from the formula" in doubts
    assert "This is an extrapolation" in doubts
    assert not re.findall(r"\w+_\w+", text)


def test_the_report_of_competing_causes_gives_each_ones_incidence(sentences):
    text, incidence = sentences(lt.Competing("weibull"), "device_g.csv", at=200), EXPECTED["device_g.csv"]
    assert "The causes of failure were Surge (15) and Wearout (7)" in text
    assert f"failing from Surge by 200 is {100 * incidence['Surge.incidence(200)']['estimate']:.3g}%" in text
    assert "Incidence of each cause" in text


def test_the_report_of_a_test_with_no_failures_gives_the_exact_bound(sentences):
    text = sentences(lt.Fixed("weibull", shape=2), "zero_failures.csv", at=1000, side="lower", level=0.9)
    assert "The reliability at 1,000 is at least 92.5% (90% exact lower bound)" in text


def test_with_few_failures_the_report_has_the_calibrated_bound_of_the_summary(sentences, monkeypatch):
    monkeypatch.setattr(lt.families, "names", lambda: ["weibull"])  # fewer rivals to fit
    sample, settings = lt.datasets.load("B1"), {"side": "lower", "level": 0.9, "resamples": 300, "seed": 1}
    bound = lt.fit("exponential", sample).summary(None, 0.1, "calibrated", **settings).loc["quantile(0.1)", "lower"]
    assert f"(90% calibrated lower bound {bound:.4g})" in sentences("exponential", sample, **settings)


def test_prose_has_the_packages_names_in_words_and_keeps_what_the_user_chose_or_must_type():
    text = 'weighted_nadarajah_haghighi, squared_error, Fixed("weibull"), --family weibull, <b>weibull rig, kv_per_mm'
    assert html.unescape(str(prose(text, ["<b>weibull rig"])).replace("&lt;", "[")) == (
        'weighted Nadarajah-Haghighi, squared error, Fixed("weibull"), --family weibull, [b>weibull rig, '
        "<code>kv_per_mm</code>"
    )


def test_optional_work_takes_as_many_resamples_as_its_allowance_covers_whatever_the_clock_says():
    fit = lt.fit("weibull", sample := lt.datasets.load("ball_bearings"))

    def test(count):
        return lt.goodness_of_fit(fit, resamples=count, seed=1)

    with metered(1) as meter:
        test(99)
    counts = [allowance.resampled(meter.spent * times, sample, test, 99, 2000) for times in (0.5, 10.2, 10.2, 100)]
    assert counts[0] is None
    assert [count for _, count in counts[1:]] == [500, 500, 2000]
    assert counts[1][0].equals(test(500))
