import h5py
import numpy as np
import pytest
import xarray as xr

import lifetest as lt
from lifetest.inference.bayes import stack
from tests.support import CHEN, DESIGNS, REFERENCE, quietly, typical

FIELD = lt.Sample(
    lower=[1, 0, 2, 3], upper=[1, 2, np.inf, 5], count=[2, 1, 3, 1], entry=[0.5, 0, 0, 0], label="Prüfung"
)


def small(family="weibull", sample=FIELD):
    with quietly():
        return lt.posterior(family, sample, {"shape": "gamma(2.123456789, 1)"}, "metropolis", draws=50, seed=3, at=1.5)


@pytest.mark.parametrize("design", [*DESIGNS, None])
def test_a_saved_posterior_comes_back_whole(design, tmp_path):
    posterior = small(sample=lt.simulate("weibull", {"shape": 2, "scale": 2}, design, seed=1) if design else FIELD)
    posterior.save(tmp_path / "p.nc")
    loaded = lt.load(tmp_path / "p.nc")
    assert loaded.sample.to_dict() == posterior.sample.to_dict()
    assert (loaded.priors, loaded.warnings, repr(loaded)) == (
        posterior.priors,
        posterior.warnings,
        repr(posterior),
    )
    assert type(loaded.idata) is type(posterior.idata)
    xr.testing.assert_equal(*(xr.DataTree.from_dict(stack.to_groups(p.idata)) for p in (loaded, posterior)))
    assert "reliability(1.5)" in stack.arviz().from_netcdf(tmp_path / "p.nc").posterior


@pytest.mark.parametrize("name", ["format1-pymc5.nc", "format1-pymc6.nc"])
def test_files_of_released_formats_from_either_stack_still_open(name):
    posterior = lt.load(REFERENCE / name)
    assert posterior.sample.design == lt.Adaptive("0*9,1*10,0*9", 30)
    assert posterior.priors["shape"] == lt.priors.Gamma(2, 1)
    assert "diverging" in posterior.idata.sample_stats
    assert 0.8 < posterior.summary(at=10).loc["reliability(10)", "estimate"] < 0.9


def test_an_own_family_must_be_passed_again(tmp_path):
    small(CHEN, lt.simulate(CHEN, typical(CHEN), "0*10", seed=1)).save(tmp_path / "p.nc")
    with pytest.raises(lt.DataError, match="your own family 'chen'"):
        lt.load(tmp_path / "p.nc")
    with pytest.raises(lt.DataError, match="not of gompertz"):
        lt.load(tmp_path / "p.nc", "gompertz")
    assert lt.load(tmp_path / "p.nc", CHEN).family is CHEN


def test_a_failed_save_leaves_the_earlier_file_intact(tmp_path, monkeypatch):
    def fill_the_disk(tree, path, **_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    small().save(path := tmp_path / "p.nc")
    before = path.read_bytes()
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(lt.DataError, match="No space left"):
        small().save(path)
    assert [entry.read_bytes() for entry in tmp_path.iterdir()] == [before]


def test_foreign_and_future_files_are_refused(tmp_path):
    small().save(path := tmp_path / "p.nc")
    with h5py.File(path, "a") as file:
        file.attrs["lifetest_format"] = 99
    with pytest.raises(lt.DataError, match="format 99"):
        lt.load(path)
    path.write_text("time\n1\n")
    with pytest.raises(lt.DataError, match="not NetCDF"):
        lt.load(path)
