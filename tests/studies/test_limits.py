"""A study past a stated limit is refused before it takes time or memory, and no worker outlives its run."""

import os
import subprocess
import sys
import threading

import pytest

import lifetest as lt
from lifetest.studies.simulation import workers

STUDY = {"family": "exponential", "truth": {"rate": 1}, "designs": [{"scheme": "complete", "n": 5}]}
THREE_HUNDRED = list(range(1, 301))
HUGE_GRID = {"scheme": "hybrid", "n": [300 + n for n in THREE_HUNDRED], "m": THREE_HUNDRED, "stop": THREE_HUNDRED}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("at = " + "[" * 5000 + "]" * 5000, "nested"),
        ("at = " + "[" * 50 + "]" * 50, "nested"),
        ("truth = " + "{a = " * 5000 + "1" + "}" * 5000, "nested"),
        ("a." * 20_000 + "a = 1", "nested"),
        ('"a,=" . ' * 20_000 + "a = 1", "nested"),
        ("[" + "a." * 20_000 + "a]", "nested"),
        ('a = "' + '\\"' * 400_000, "not valid"),
        ("seed = " + "9" * 5000, "not valid"),
        ("#" * 1_000_001, "1,000,000 bytes"),
    ],
    ids=range(9),
)
def test_a_file_that_is_too_deep_or_too_long_is_refused(text, message, tmp_path):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(lt.DataError, match=message):
        lt.run_study(tmp_path / "study.toml")


def test_dots_in_numbers_comments_and_text_are_no_keys(tmp_path):
    lines = [
        "# " + "." * 50,
        f'family = {{ name = "{"." * 50}", cdf = """1 - exp(-rate*t{"*1.0" * 20})""" }}',
        "truth.rate = 1",
        f"at = [{', '.join(f'0.{n}' for n in range(11, 31))}]",
        "designs = { scheme = 'complete', n = 5 }",
    ]
    (tmp_path / "study.toml").write_text("\n".join(lines))
    assert "reliability(0.3)" in set(lt.run_study(tmp_path / "study.toml", 1, replicates=2)["target"])


def test_a_dict_that_holds_itself_is_refused():
    truth = {}
    truth["a"] = truth["b"] = truth
    with pytest.raises(lt.DataError, match="nested"):
        lt.run_study(STUDY | {"truth": truth})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"designs": HUGE_GRID}, "27,000,000 designs"),
        ({"designs": [{"scheme": "complete", "n": THREE_HUNDRED}] * 40}, "12,000 designs"),
        ({"designs": {"scheme": "complete", "n": THREE_HUNDRED}, "scenarios": [{}] * 40}, "12,000 designs"),
        (
            {
                "stress_strength": {},
                "designs": {
                    "scheme": "complete",
                    "n": THREE_HUNDRED,
                    "stress": {"scheme": "complete", "n": THREE_HUNDRED},
                },
            },
            "90,000 designs",
        ),
        ({"designs": {"scheme": "complete", "n": [10**6 + n for n in THREE_HUNDRED]}}, "20,000,000 rows"),
        ({"designs": {"scheme": "complete", "n": 10**6}, "replicates": 10**7}, "10,000,000 blocks"),
    ],
)
def test_a_study_that_is_too_large_is_refused(changes, message):
    with pytest.raises(lt.DataError, match=message):
        lt.run_study(STUDY | changes)


def test_a_path_with_nul_is_refused():
    with pytest.raises(lt.DataError, match="NUL"):
        lt.run_study("a\0b.toml")


def test_a_worker_ends_with_its_run_although_its_parents_id_never_changes(monkeypatch):
    ended = threading.Event()
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as run:
        monkeypatch.setattr(os, "getppid", lambda: run.pid)
        monkeypatch.setattr(os, "_exit", lambda status: ended.set())
        workers._end_with(run.pid)
        assert not ended.wait(0.1)
        run.kill()
    assert ended.wait(60)
