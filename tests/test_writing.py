"""Every writer leaves a whole file, or the earlier one and a DataError."""

import os
import stat
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from matplotlib.figure import Figure

import lifetest as lt
from lifetest import files
from lifetest.cli.output import save_plot
from tests.support import quietly

resource = pytest.importorskip("resource", reason="modes, links and pipes are those of POSIX")

TIMES = [3, 5, 9, 14, 20]
STUDY = {"family": "exponential", "truth": {"rate": 1}, "designs": [{"scheme": "complete", "n": 5}], "replicates": 200}


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture(scope="module")
def save():
    with quietly():
        return lt.posterior("exponential", TIMES, sampler="metropolis", draws=200, seed=1).save


@pytest.fixture(params=["posterior", "plot", "text"])
def write(request, save):
    return {
        "posterior": save,
        "plot": lambda path: save_plot(Figure(), path, "pdf"),
        "text": lambda path: files.write_text(path, "time\n" + "1\n" * 1000),
    }[request.param]


def test_a_write_that_fails_part_way_leaves_the_earlier_file(write, tmp_path):
    (tmp_path / "out").write_bytes(b"earlier")
    with pytest.raises(lt.DataError, match="too large"), files_limited_to(500):
        write(tmp_path / "out")
    assert [entry.read_bytes() for entry in tmp_path.iterdir()] == [b"earlier"]


def test_a_study_whose_disk_filled_resumes_to_the_same_table(tmp_path):
    with pytest.raises(lt.DataError, match="Cannot write"), files_limited_to(1500):
        lt.run_study(STUDY, 1, out=tmp_path)
    assert not list(tmp_path.rglob("*.partial"))
    assert lt.run_study(STUDY, 1, out=tmp_path).equals(lt.run_study(STUDY, 1))


def test_a_link_stays_and_its_file_keeps_its_mode(write, tmp_path):
    private = tmp_path / "private"
    private.touch(0o600)
    (tmp_path / "link").symlink_to("private")
    write(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert private.stat().st_size > 500
    assert stat.S_IMODE(private.stat().st_mode) == 0o600


def test_a_read_only_file_is_not_replaced(tmp_path, monkeypatch):
    (tmp_path / "out").write_bytes(b"earlier")
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)  # no mode would stop the root user
    with pytest.raises(lt.DataError, match="read-only"):
        files.write_text(tmp_path / "out", "later")
    assert (tmp_path / "out").read_bytes() == b"earlier"


def test_a_new_file_has_the_usual_mode(write, tmp_path):
    (tmp_path / "usual").touch()
    write(tmp_path / "new")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_pipe_is_written_to_and_stays_a_pipe(save, tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(pipe.read_bytes)
        save(pipe)
    (tmp_path / "p.nc").write_bytes(received.result())
    assert pipe.is_fifo()
    assert lt.load(tmp_path / "p.nc").seed == 1


def test_a_pipe_with_no_reader_is_refused(save, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_SECONDS_FOR_A_READER", 0.05)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(lt.DataError, match="nothing reads"):
        save(tmp_path / "pipe")


@pytest.mark.parametrize(
    ("name", "message"),
    [("a\0b", "NUL"), ("a" * 300, "too long"), ("a/" * 3000, "too long"), ("", "a folder"), ("none/a", "no folder")],
    ids=["nul", "long name", "long path", "folder", "no folder"],
)
def test_a_path_that_cannot_be_written_is_refused_in_short(write, name, message, tmp_path):
    with pytest.raises(lt.DataError, match=message) as refusal:
        write(f"{tmp_path}/{name}")
    assert len(str(refusal.value)) < 600
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["a\0b", "a" * 300], ids=["nul", "long"])
def test_a_folder_that_cannot_be_made_is_refused(name, tmp_path):
    with pytest.raises(lt.DataError, match="as the study's folder"):
        lt.run_study(STUDY, 1, out=tmp_path / name)
