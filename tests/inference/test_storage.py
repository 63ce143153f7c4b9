import json

import h5py
import numpy as np
import pytensor.tensor as pt
import pytest
import xarray as xr

import lifetest as lt
from lifetest.inference.bayes.idata import stack, storage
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


def test_a_file_of_format_2_keeps_the_meaning_that_its_formulas_had(tmp_path):
    # Its family is Regression("weibull", "lot + log(volts) * 1000/kelvin", shape="C(lot)"), and lot holds numbers.
    with quietly():
        lt.load(REFERENCE / "format2-formulas.nc").save(tmp_path / "again.nc")
        both = [lt.load(REFERENCE / "format2-formulas.nc"), lt.load(tmp_path / "again.nc")]
    for posterior in both:
        shape, scale, _, lot, slope, _, lot_on_shape = posterior.params.T
        life = scale * np.exp(lot + slope * np.log(6) * 1000 / 340)
        by_hand = np.exp(-((40 / life) ** (shape * np.exp(lot_on_shape)))).mean()
        assert posterior.reliability(40, given={"lot": 3, "volts": 6, "kelvin": 340}) == pytest.approx(by_hand)
        assert posterior.family.parameters[2:5] == ("lot[T.2]", "lot[T.3]", "log(volts) * (1000)/kelvin")


def test_an_own_family_must_be_passed_again(tmp_path):
    small(CHEN, lt.simulate(CHEN, typical(CHEN), "0*10", seed=1)).save(tmp_path / "p.nc")
    with pytest.raises(lt.DataError, match="your own family 'chen'"):
        lt.load(tmp_path / "p.nc")
    with pytest.raises(lt.DataError, match="not of gompertz"):
        lt.load(tmp_path / "p.nc", "gompertz")
    assert lt.load(tmp_path / "p.nc", CHEN).family is CHEN


def own(power):
    return lt.Family("mine", lambda t, rate: -pt.pow(rate * t, power))


def typed(power):
    return lt.Family("mine", cdf=f"1 - exp(-(rate*t)^{power})")


@pytest.mark.parametrize("saved", [own, typed])
@pytest.mark.parametrize("given", [own, typed])
def test_a_family_is_known_by_its_formula_and_not_by_its_name(saved, given, tmp_path):
    with quietly():
        posterior = lt.posterior(saved(2), FIELD, sampler="metropolis", draws=50, seed=1)
    posterior.save(tmp_path / "p.nc")
    np.testing.assert_array_equal(lt.load(tmp_path / "p.nc", given(2)).params, posterior.params)
    with pytest.raises(lt.DataError, match="another formula"):
        lt.load(tmp_path / "p.nc", given(2.001))


def test_a_file_of_format_3_knows_the_formula_of_a_family_in_pytensor():
    assert lt.load(REFERENCE / "format3-own.nc", own(2)).seed == 1
    with pytest.raises(lt.DataError, match="another formula"):
        lt.load(REFERENCE / "format3-own.nc", own(3))


def test_a_file_with_no_fingerprint_is_checked_against_the_family_that_it_names():
    path = REFERENCE / "format1-pymc5.nc"
    same = lt.Family("nadarajah_haghighi", lambda t, shape, rate: 1 - (1 + rate * t) ** shape)
    other = lt.Family("nadarajah_haghighi", lambda t, shape, rate: -((rate * t) ** shape))
    assert lt.load(path, same).family is same
    with pytest.raises(lt.DataError, match="another formula"):
        lt.load(path, other)


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "p.nc"
    small().save(path)
    return path.read_bytes()


def edited(content, path, group, edit):
    path.write_bytes(content)
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        groups = {node.path: node.to_dataset().load() for node in tree.subtree}
    groups[group] = edit(groups[group])
    kept = {name: dataset for name, dataset in groups.items() if dataset is not None}
    xr.DataTree.from_dict(kept).to_netcdf(path, engine="h5netcdf")
    return path


@pytest.mark.parametrize(
    ("group", "edit", "message"),
    [
        ("/posterior", lambda d: d.assign(scale=-d["scale"]), "for scale, which must lie between 0 and inf"),
        ("/posterior", lambda d: d.assign(shape=d["shape"].where(d["draw"] > 0)), "a draw of nan for shape"),
        ("/posterior", lambda d: d.assign(shape=d["shape"] * np.inf), "a draw of inf"),
        ("/posterior", lambda d: d.drop_vars("scale"), "no draws of scale"),
        ("/posterior", lambda d: None, "no draws of shape"),
        ("/posterior", lambda d: d.isel(chain=0), "by chain and draw"),
        ("/posterior", lambda d: d.assign(scale=d["scale"].astype(str)), "real numbers"),
        ("/lifetest", lambda d: None, "damaged"),
        ("/lifetest", lambda d: d.isel(byte=slice(40)), "damaged"),
        ("/", lambda d: d.assign_attrs(lifetest_format=[1, 2]), "no release"),
        ("/", lambda d: d.assign_attrs(lifetest_format="two"), "no release"),
    ],
)
def test_an_edited_file_is_refused_with_the_reason(content, group, edit, message, tmp_path):
    with pytest.raises(lt.DataError, match=message):
        lt.load(edited(content, tmp_path / "p.nc", group, edit))


@pytest.mark.parametrize("entry", ["basis", "seed", "warnings", "parameters", "sample", "priors", "call"])
@pytest.mark.parametrize("value", [[-1], {"shape": 1}, "["], ids=["list", "table", "text"])
def test_an_entry_of_the_wrong_kind_is_refused(content, entry, value, tmp_path):
    def edit(group):
        text = json.dumps(json.loads(group["json"].values.tobytes()) | {entry: value})
        return xr.Dataset({"json": ("byte", np.frombuffer(text.encode(), dtype=np.uint8))})

    with pytest.raises(lt.DataError, match="Cannot load"):
        lt.load(edited(content, tmp_path / "p.nc", "/lifetest", edit))


def test_a_file_with_more_draws_than_the_limit_is_refused(content, tmp_path, monkeypatch):
    (tmp_path / "p.nc").write_bytes(content)
    monkeypatch.setattr(storage, "MAX_DRAWS", 199)
    with pytest.raises(lt.DataError, match="200 draws, and the limit is 199"):
        lt.load(tmp_path / "p.nc")


def test_a_thinned_file_still_opens(content, tmp_path):
    path = edited(content, tmp_path / "p.nc", "/posterior", lambda d: d.isel(draw=slice(None, None, 2)))
    assert lt.load(path, "weibull").params.shape == (100, 2)


@pytest.mark.parametrize(
    ("name", "message"), [("a\0b.nc", "NUL"), ("a" * 5000, "Cannot load"), ("", "folder"), ("none.nc", "no such file")]
)
def test_a_path_that_cannot_be_opened_is_refused(name, message, tmp_path):
    with pytest.raises(lt.DataError, match=message):
        lt.load(f"{tmp_path}/{name}")


def test_foreign_and_future_files_are_refused(tmp_path):
    small().save(path := tmp_path / "p.nc")
    with h5py.File(path, "a") as file:
        file.attrs["lifetest_format"] = 99
    with pytest.raises(lt.DataError, match="format 99"):
        lt.load(path)
    path.write_text("time\n1\n")
    with pytest.raises(lt.DataError, match="not NetCDF"):
        lt.load(path)
