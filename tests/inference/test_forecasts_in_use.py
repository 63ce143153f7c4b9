"""Shipments and replacements under the conditions of use, for units that have had their own steps."""

import numpy as np
import pandas as pd
import pytest

import lifetest as lt

VOLTS = np.array([10.0, 25.0])
SHARES = np.array([0.7, 0.3])


@pytest.fixture(scope="module")
def fit():
    """Return an exponential fit, whose replacements are a Poisson process, with 8 units still running."""
    rows = [(unit, 0, 20 + 3 * unit, 0, 10) for unit in range(20)]
    rows += [(unit, 20 + 3 * unit, 30 + 3 * unit, int(unit < 12), 25) for unit in range(20)]
    rows += [(20 + unit, 0, 15 + 20 * unit, 1, 10) for unit in range(4)]
    log = pd.DataFrame(rows, columns=["id", "start", "stop", "event", "volts"])
    sample = lt.read(log, columns={"id": "id", "entry": "start", "time": "stop"})
    return lt.fit(lt.Regression("exponential", "log(volts)"), sample)


def rates_of(fit):
    return fit.hazard(1, given=pd.DataFrame({"volts": VOLTS}))


@pytest.mark.parametrize("usage", [lt.Duty, lt.Fleet])
def test_a_replacement_keeps_the_conditions_of_its_place(fit, usage):
    given = usage({"volts": VOLTS}, shares=SHARES)
    table = lt.forecast(fit, 100, given=given, replaced=True, shipments={40: 5}, draws=200, seed=1)
    service = 8 * 100 + 5 * 60
    assert table["estimate"].item() == pytest.approx(service * SHARES @ rates_of(fit), rel=2e-3)


def test_shipments_take_their_conditions_from_a_row_of_a_table(fit):
    table = lt.forecast(fit, 30, given=pd.Series({"volts": VOLTS[0]}), shipments={10: 5}, draws=200, seed=1)
    failing = -np.expm1(-rates_of(fit)[0] * np.array([30, 20]))
    assert table["estimate"].item() == pytest.approx(failing @ [8, 5])


def test_shipments_under_a_whole_table_are_refused(fit):
    with pytest.raises(lt.DataError, match="cannot be a table"):
        lt.forecast(fit, 30, given=pd.DataFrame({"volts": VOLTS}), shipments={10: 5})
