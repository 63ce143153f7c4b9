"""Long work shows its progress on standard error, in a terminal, and quick work shows nothing."""

import io
import re
import sys

import pytest

import lifetest as lt
from lifetest import progress
from lifetest.cli import main
from lifetest.errors import warn

TIMES = [12, 30, 41, 55, 80, 95, 110, 130]


class Terminal(io.StringIO):
    def isatty(self):
        return True

    @property
    def text(self):
        return re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", self.getvalue())


@pytest.fixture
def watch(monkeypatch):
    """Return a function that puts a terminal on standard error, on which work is long after so many seconds."""

    def attach(patience=0):
        terminal = Terminal()
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setenv("COLUMNS", "120")
        monkeypatch.setattr(sys, "stderr", terminal)
        monkeypatch.setattr(progress, "_PATIENCE", patience)
        monkeypatch.setattr(progress, "_SECONDS_BETWEEN_DRAWINGS", 0)
        return terminal

    return attach


def running():
    return lt.fit("exponential", lt.Sample(TIMES, status=[1] * 6 + [0] * 2))


CALLS = {
    "Fitting": lambda fit: lt.fit("weibull", TIMES),
    "Finding intervals: Profiling": lambda fit: fit.summary(at=50),
    "Finding intervals: Resampling": lambda fit: fit.summary(interval="bootstrap_p", resamples=50, seed=1),
    "Finding the band: Profiling": lambda fit: lt.band(fit, "reliability", [10, 20], interval="profile"),
    "Comparing: Fitting each family": lambda fit: lt.compare(TIMES, ["weibull", "exponential"]),
    "Testing the fit: Resampling": lambda fit: lt.goodness_of_fit(fit, resamples=19, seed=1),
    "Predicting: Resampling": lambda fit: lt.predict(fit, draws=400, seed=1),
    "Forecasting": lambda fit: lt.forecast(fit, [10, 20], seed=1),
    "Sampling": lambda fit: lt.posterior("exponential", TIMES, sampler="metropolis", draws=500, seed=1, progress=None),
}


@pytest.mark.filterwarnings("ignore::lifetest.LifetestWarning")
@pytest.mark.parametrize("title", CALLS)
def test_a_call_that_proves_long_names_its_work_on_standard_error_alone(title, capsys, watch):
    fit = running()
    terminal = watch()
    CALLS[title](fit)
    assert title in terminal.text
    assert capsys.readouterr().out == ""


def test_the_command_shows_progress_and_keeps_it_out_of_its_output(tmp_path, capsys, watch):
    (tmp_path / "times.csv").write_text("\n".join(map(str, ["time", *TIMES])))
    terminal = watch()
    assert main(["compare", str(tmp_path / "times.csv"), "--family", "weibull", "--family", "exponential"]) == 0
    assert "Fitting each family" in terminal.text
    assert "Fitting" not in capsys.readouterr().out


def test_a_posterior_is_silent_unless_it_is_asked(watch):
    terminal = watch()
    lt.posterior("exponential", TIMES, sampler="metropolis", draws=2000, seed=1)
    assert terminal.getvalue() == ""


def test_quick_work_shows_nothing(watch):
    terminal = watch(patience=600)
    running().summary(at=50)
    assert terminal.getvalue() == ""


def test_long_work_shows_nothing_where_nobody_watches(capsys, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    running().summary(at=50)
    assert capsys.readouterr() == ("", "")


def test_progress_that_is_turned_off_is_off_for_all_the_work_inside(watch):
    fit = running()
    terminal = watch()
    fit.summary(at=50, interval="bootstrap_p", resamples=50, progress=False)
    assert terminal.getvalue() == ""


def test_the_bar_is_that_of_the_outermost_work_of_a_known_length(watch):
    terminal = watch()
    with progress.steps("Outer"), progress.steps("Middle", 4):
        progress.advance(1)
        with progress.steps("Inner", 10):
            progress.advance(9)
    assert re.search(r"Outer: Middle.* 25%", terminal.text)
    assert "90%" not in terminal.text


def test_an_interruption_gives_the_cursor_back(watch):
    terminal = watch()

    def interrupted():
        with progress.steps("Work", 2):
            progress.advance(1)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert re.findall(r"\x1b\[\?25([hl])", terminal.getvalue()) == ["l", "h"]


def test_work_goes_on_after_its_terminal_has_gone(watch):
    terminal = watch()

    def write(_):
        raise OSError("Input/output error")

    def hang_up(item):
        if item == 2:
            terminal.write = write
        return item

    assert progress.in_steps("Work", hang_up, [1, 2, 3]) == [1, 2, 3]


def test_the_line_is_erased_before_a_warning_and_comes_back_after_it(watch):
    terminal = watch()
    with progress.steps("Work", 2):
        progress.advance(1)
        with pytest.warns(lt.LifetestWarning):
            warn("Mind.")
        assert terminal.getvalue().endswith("\x1b[2K")
        progress.advance(1)
    assert "100%" in terminal.text
