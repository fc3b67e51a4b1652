"""What must hold for every safeguarded fit, and the input that they refuse."""

import pytest
from library_data import (
    AREA_ESTIMATORS,
    AREA_MODEL,
    COLUMNS,
    UNIT_ESTIMATORS,
    area_table,
    chain,
    changed,
    table,
)
from numpy.testing import assert_allclose

import saelib
from saelib import SaeError

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
SAFE = {"transform": "unbiased-log", "shrink": True}
GROUPED = {"nonsampled": "cluster-effect", "clusters": "cluster"}


def grouped_census():
    return table("census").assign(half=lambda t: t.area > "U07")


FITS = {
    "averaged": lambda change: AREA_ESTIMATORS["reml"](change(area_table()), method="averaged", **SAFE, **GROUPED),
    "cluster-mean": lambda change: AREA_ESTIMATORS["cluster-mean"](change(area_table()), method="averaged", **SAFE),
    "reml": lambda change: AREA_ESTIMATORS["cluster-effect"](change(area_table()), **SAFE),
    "two": lambda change: AREA_ESTIMATORS["unstructured"](change(area_table()), method="adjusted", **SAFE),
    "spatial": lambda change: AREA_ESTIMATORS["spatial"](change(area_table()), **SAFE),
    "ebp": lambda change: UNIT_ESTIMATORS["ebp"](
        change(table("households")), change(grouped_census()), psu="psu", safeguards=True, clusters="half"
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_row_order_and_units_change_nothing(name):
    def other(frame):
        factors = {"total": 1e-3, "food": 1e-3, "expenditure": 1e-3, "var_total": 1e-6, "var_food": 1e-6}
        factors |= {"doctors": 1e5, "members": 1e-4}
        return frame.assign(**{c: frame[c] * f for c, f in factors.items() if c in frame}).sample(
            frac=1, random_state=0
        )

    expected, found = FITS[name](lambda frame: frame).estimates, FITS[name](other).estimates
    assert ((expected.lower < expected.estimate) & (expected.estimate < expected.upper)).all()
    columns = ["estimate", "lower", "upper"]
    # The variances come from an optimiser with numerical slopes, which is good to about five digits.
    assert_allclose(1e3 * found.loc[expected.index, columns], expected[columns], rtol=1e-4)


@pytest.mark.parametrize("model", ["total ~ 1", "total ~ flat", "total ~ doctors + flat + twice"])
def test_shrinking_copes_with_no_covariate_and_with_redundant_ones(model):
    data = table("areas").assign(flat=3, twice=lambda t: 2 * t.doctors)
    found = saelib.fay_herriot(model, data, **COLUMNS, method="averaged", shrink=True).estimates
    plain = saelib.fay_herriot("total ~ doctors" if "doctors" in model else "total ~ 1", data, **COLUMNS).estimates
    assert_allclose(found.estimate, plain.estimate, rtol=0.02)


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (lambda: AREA_ESTIMATORS["jackknife"](table("areas"), shrink=True), "only with mse='analytic'"),
        (lambda: AREA_ESTIMATORS["reml"](table("areas"), "total ~ 0 + doctors", shrink=True), "intercept"),
        (lambda: AREA_ESTIMATORS["reml"](table("areas").dropna().head(3), shrink=True), "at least 4 sampled"),
        (lambda: AREA_ESTIMATORS["gibbs"](table("areas"), shrink=True), "quadrature"),
        (lambda: AREA_ESTIMATORS["quadrature"](table("areas"), prior="careful"), "'cautious'"),
        (lambda: UNIT_ESTIMATORS["ebp"](table("households"), grouped_census(), clusters="half"), "safeguards=True"),
        (lambda: UNIT_ESTIMATORS["ebp bootstrap"](table("households"), table("census"), safeguards=True), "Leave out"),
        (
            lambda: UNIT_ESTIMATORS["ebp"](table("households"), table("census"), safeguards=True, clusters="members"),
            "differs within an area",
        ),
        (
            lambda: saelib.spatial_fay_herriot(
                AREA_MODEL,
                changed(table("areas"), "total", 0, -1.0),
                **COLUMNS,
                neighbours=chain(table("areas").area),
                **SAFE,
            ),
            "above zero",
        ),
    ],
)
def test_bad_input_is_named(call, expected):
    with pytest.raises(SaeError, match=expected):
        call()
