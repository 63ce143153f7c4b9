import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifetest as lt
from lifetest.cli import main

INF = np.inf
MONTHS = [f"{2024 + month // 12}-{month % 12 + 1:02}" for month in range(24)]
PLANNED = """Ship month,Shipped,2026-02,2026-03,2026-04,2026-05,2026-06,2026-07
2026-01,900,2,4,7,9,12,13
2026-02,1100,,3,5,9,11,15
2026-03,1000,,,2,5,8,10
2026-04,1250,,,,3,6,9
2026-05,1200,,,,,2,7
2026-06,1300,,,,,,4
2026-07,1500,,,,,,
2026-08,1500,,,,,,
2026-09,1500,,,,,,
"""


def frame(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")))


def chart(shape, first_age, *, by_age=False, warranty=INF, months=12):
    """The expected returns of a million units a month, which have `first_age` when their first month ends."""
    life = stats.weibull_min(shape, scale=100)
    returns = np.rint(1e6 * np.diff(life.cdf(np.clip(np.arange(-1, months) + first_age, 0, warranty))))
    gaps = [[np.nan] * month for month in range(months)]
    rows = [[*returns[: months - len(gap)], *gap] if by_age else [*gap, *returns[: months - len(gap)]] for gap in gaps]
    table = pd.DataFrame(rows, columns=range(1, months + 1) if by_age else MONTHS[:months])
    table.insert(0, "Shipped", 1e6)
    table.insert(0, "Month", MONTHS[:months])
    return table


@pytest.mark.parametrize("shape", [0.7, 1, 2])
@pytest.mark.parametrize(
    ("first_age", "by_age", "ages", "words"),
    [
        (1, True, None, "its period of service"),
        (0.5, False, None, "mid-period"),
        (0.5, True, "middle", "mid-period"),
        (1, False, "start", "its period of service"),
        (0, False, "end", "end of a period"),
    ],
)
def test_a_chart_of_expected_returns_gives_back_its_weibull(shape, first_age, by_age, ages, words):
    sample = lt.read(chart(shape, first_age, by_age=by_age), ages=ages)
    assert words in sample.reading
    assert lt.fit("weibull", sample).params == pytest.approx({"shape": shape, "scale": 100}, rel=2e-3)


def test_a_return_in_the_month_of_shipment_failed_within_half_a_month():
    table = lt.read(frame("Month,Shipped,2025-01,2025-02|2025-01,5,1,2|2025-02,1,,0")).to_frame()
    assert table.to_numpy().tolist() == [[0, 0.5, 1], [0.5, 1.5, 2], [1.5, INF, 2], [0.5, INF, 1]]


@pytest.mark.parametrize("ages", ["end", "exact"])
def test_a_rule_that_gives_a_return_no_age_is_refused(ages):
    with pytest.raises(lt.DataError, match="ages='middle'"):
        lt.read(chart(1, 0.5), ages=ages)


@pytest.mark.parametrize(("first_age", "by_age"), [(1, True), (0.5, False)])
def test_zeros_after_a_warranty_are_doubted_and_the_advice_gives_back_the_weibull(first_age, by_age):
    table = chart(1.5, first_age, by_age=by_age, warranty=12, months=24)
    assert "give warranty=12." in lt.read(table).warnings[0]
    assert "give warranty=12." in lt.read(table, warranty=18).warnings[0]
    fit = lt.fit("weibull", lt.read(table, warranty=12))
    assert fit.params == pytest.approx({"shape": 1.5, "scale": 100}, rel=2e-3)


def test_a_few_returns_that_end_by_chance_raise_no_doubt():
    text = "Month,Shipped,2025-02,2025-03,2025-04,2025-05|2025-01,90,1,1,0,0|2025-02,90,,0,1,0|2025-03,90,,,1,0"
    assert lt.read(frame(text)).warnings == ()


def test_a_warranty_ends_the_watch_in_any_layout():
    sample = lt.read(frame("time,status|3,1|12,1|15,1|20,0|5,0"), warranty=12)
    assert sample.same_as(lt.Sample([3, 12, 12, 12, 5], status=[1, 1, 0, 0, 0]))
    assert "1 came after that age" in sample.notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,removed|3,1|12,1", "for field data"),
        ("time,status|3,1|inf,1", "infinite"),
        ("lower,upper|1,2|20,15", "below the lower"),
        ("time,entry|3,0|20,15", "after the warranty"),
    ],
)
def test_a_warranty_hides_no_fault_of_the_table(text, message):
    with pytest.raises(lt.DataError, match=message):
        lt.read(frame(text), warranty=5)


def test_planned_shipments_start_in_their_own_month():
    fit = lt.fit("weibull", frame(PLANNED))
    assert "exact age" in fit.sample.reading
    table = lt.forecast(fit, [1, 3, 6], seed=1)
    assert table["estimate"].tolist() == pytest.approx([93.18, 393.39, 1196.17], rel=1e-4)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def test_planned_shipments_wait_under_each_rule_and_through_a_table_or_a_dict():
    by_age = lt.read(frame("Lot,Shipped,1,2|A,100,1,2|B,200,3,|C,150,,|D,170,,"))
    in_mid_month = lt.read(frame("Month,Shipped,2025-01,2025-02|2025-01,50,1,2|2025-02,10,,0|2025-04,10,,"))
    for sample, waits in ((by_age, [0, 1]), (in_mid_month, [0, 1.5])):
        for each in (sample, lt.read(sample.to_frame()), lt.Sample.from_dict(sample.to_dict())):
            assert each.starts_in[-2:].tolist() == waits


def test_planned_units_keep_their_conditions_and_fail_only_once_they_have_started():
    sample = lt.Sample(
        [2, 4, 10, 30, 0, 0],
        status=[1, 1, 1, 1, 0, 0],
        count=[1, 1, 1, 1, 100, 50],
        covariates={"hot": [1, 1, 0, 0, 1, 0]},
        starts_in=[0, 0, 0, 0, 2, 4],
    )
    table = lt.forecast(lt.fit(lt.Regression("exponential", "hot"), sample), [1, 3, 5], draws=200, seed=1)
    expected = [0, 100 * stats.expon.cdf(1 / 3), 100 * stats.expon.cdf(3 / 3) + 50 * stats.expon.cdf(1 / 20)]
    assert table["estimate"].tolist() == pytest.approx(expected, rel=1e-5)


def test_a_unit_that_has_run_cannot_be_planned():
    with pytest.raises(lt.DataError, match="Row 2: the unit starts in 3"):
        lt.Sample([2, 4], status=[1, 0], starts_in=[0, 3])


def test_the_command_takes_the_rule_and_the_warranty(tmp_path, capsys):
    chart(1.5, 1, warranty=6).to_csv(tmp_path / "chart.csv", index=False)
    words = ["fit", str(tmp_path / "chart.csv"), "--family", "weibull", "--sampler", "none", "--ages", "start"]
    main(words)
    assert "--warranty 6" in "".join(capsys.readouterr())
    main([*words, "--warranty", "6", "--json"])
    assert "at the age of 6" in json.dumps(json.loads(capsys.readouterr().out))


def test_a_saved_posterior_keeps_its_planned_shipments(tmp_path):
    posterior = lt.posterior("exponential", frame(PLANNED), seed=1)
    posterior.save(tmp_path / "p.nc")
    loaded = lt.load(tmp_path / "p.nc")
    assert loaded.sample.starts_in[-3:].tolist() == [0, 1, 2]
    assert lt.forecast(loaded, [3], seed=1).equals(lt.forecast(posterior, [3], seed=1))
