"""Duties, fleets, tables of conditions and start-stop rows in the command."""

import json

import pytest

from lifetest.cli import main

FIT = ["fit", "examples/device_a.csv", "--family", "lognormal", "--formula", "arrhenius(celsius)", "--at", "30000"]


def printed(capsys, *words):
    main([*words, "--sampler", "none", "--json"])
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("kind", "reliability"), [("duty", 0.591485), ("fleet", 0.802619)])
def test_shares_make_a_duty_or_a_fleet_of_the_given_values(capsys, kind, reliability):
    fit = printed(capsys, *FIT, "--given", "celsius=10,50", f"--{kind}", "0.8,0.2")["fit"]
    assert fit["given"] == {kind: {"celsius": [10, 50]}, "shares": [0.8, 0.2]}
    assert fit["summary"]["reliability(30000)"]["estimate"] == pytest.approx(reliability, rel=1e-5)


def test_a_file_of_conditions_has_an_answer_for_each_row(capsys, tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("site,celsius\nnorth,10\nsouth,50\n")
    summary = printed(capsys, *FIT, "--given-table", str(path))["fit"]["summary"]
    north, south = (summary[f"{row}:reliability(30000)"]["estimate"] for row in (1, 2))
    assert 0.8 * north + 0.2 * south == pytest.approx(0.802619, rel=1e-5)


def test_an_id_column_joins_start_stop_rows(capsys, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("who,start,stop,event\n1,0,7,0\n1,7,9,1\n2,0,3,1\n")
    roles = ["--id-column", "who", "--entry-column", "start", "--time-column", "stop"]
    record = printed(capsys, "fit", str(path), "--family", "exponential", *roles)
    assert record["sample"]["units"] == 2
    assert record["fit"]["summary"]["rate"]["estimate"] == pytest.approx(2 / 12)
