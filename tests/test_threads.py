"""No call changes state that another thread can see."""

import logging
import multiprocessing
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytensor
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import lifetest as lt
from lifetest.errors import collecting
from lifetest.likelihoods.numerics.lowering import graphs
from lifetest.silencing import without_logs, without_warnings
from lifetest.studies.simulation import workers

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


def in_another_thread(function, *args):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *args).result()


def test_silence_holds_for_one_thread_one_block_and_the_named_warnings():
    with pytest.warns() as issued:
        with without_warnings(UserWarning, "known"):
            warnings.warn("known, here", stacklevel=1)
            warnings.warn("new", stacklevel=1)
            warnings.warn("known, of another category", FutureWarning, stacklevel=1)
            in_another_thread(warnings.warn, "known, elsewhere")
        with without_warnings(UserWarning, "other"):
            warnings.warn("known, later", stacklevel=1)
    messages = [str(warning.message) for warning in issued]
    assert messages == ["new", "known, of another category", "known, elsewhere", "known, later"]


def test_the_filters_can_still_be_sent_to_another_process():
    with without_warnings(UserWarning, "known"):
        pass
    receiver, sender = multiprocessing.Pipe(duplex=False)
    with receiver, sender:
        sender.send(warnings.filters[0])
        assert receiver.recv() == warnings.filters[0]


def test_a_package_is_kept_from_logging_in_one_thread_alone(caplog):
    logger = logging.getLogger("talkative.part")
    with without_logs("talkative"):
        logger.warning("here")
        logger.error("an error")
        in_another_thread(logger.warning, "elsewhere")
    logger.warning("later")
    assert caplog.messages == ["an error", "elsewhere", "later"]


def test_no_module_changes_the_warning_filters_or_a_log_level_for_a_while():
    sources = {path: path.read_text(encoding="utf-8") for path in Path(lt.__file__).parent.rglob("*.py")}
    change = re.compile(r"^(?!\s*>>>).*\b(catch_warnings|simplefilter|setLevel|change_flags)\(", re.MULTILINE)
    assert [path.name for path, source in sources.items() if change.search(source)] == []


def seen_by_another_thread(setting):
    return in_another_thread(getattr, pytensor.config, setting)


def test_only_the_thread_that_reads_a_formula_is_in_double_precision():
    seen = set()

    def log_survival(t, rate):
        seen.add((pytensor.config.floatX, seen_by_another_thread("floatX")))
        return -rate * t

    with pytensor.config.change_flags(floatX="float32"):
        lt.Family("watched", log_survival).reliability(1, rate=1)
        assert pytensor.config.floatX == "float32"
    assert ("float64", "float32") in seen
    assert {other for _, other in seen} == {"float32"}


def test_another_thread_keeps_its_tracebacks_while_a_formula_is_written(monkeypatch):
    seen = set()
    only_where = graphs.only_where

    def watched(*args):
        seen.add((pytensor.config.traceback__limit, seen_by_another_thread("traceback__limit")))
        return only_where(*args)

    monkeypatch.setattr(graphs, "only_where", watched)
    with pytensor.config.change_flags(traceback__limit=3):
        lt.Family("ends", cdf="t^a", support=(0, 1))
    assert seen == {(0, 3)}


def test_studies_that_overlap_in_threads_leave_blas_as_it_was(monkeypatch):
    study = {"family": "exponential", "truth": {"rate": 1}, "designs": [{"scheme": "complete", "n": 5}]}
    run_block = workers.run_block
    first_started, second_started, first_ended = (threading.Event() for _ in range(3))

    def overlapping(study, task):
        if study.seed == 1:
            first_started.set()
            second_started.wait(20)
        else:
            second_started.set()
            first_ended.wait(20)
        return run_block(study, task)

    monkeypatch.setattr(workers, "run_block", overlapping)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = threadpool_info()
        first = pool.submit(lt.run_study, study, 1, replicates=5, seed=1)
        first_started.wait(20)
        second = pool.submit(lt.run_study, study, 1, replicates=5, seed=2)
        first.result()
        first_ended.set()
        second.result()
        assert threadpool_info() == before


def test_a_warning_points_at_the_users_line_through_other_libraries_frames():
    posterior = lt.posterior("weibull", lt.datasets.load("B1"), sampler="metropolis", seed=1)
    with pytest.warns(lt.LifetestWarning) as caught:
        posterior.summary(loss="linex(-1)")
    assert {warning.filename for warning in caught} == {__file__}
