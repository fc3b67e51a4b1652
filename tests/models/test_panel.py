"""Several years. Expected values come from metafor 3.8.1 (reference/panel.R), dense algebra, or simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import saelib
from saelib import SaeError, SaeWarning
from saelib.models.core import panel as core
from saelib.models.core import panel_averaging as averaging
from saelib.models.core.panel_matrix import PanelMatrix
from saelib.models.inputs.panel import design_of, lay_out

REFERENCE = Path(__file__).parents[1] / "reference"
PANELS, EXPECTED = (pd.read_csv(REFERENCE / name) for name in ("panel.csv", "panel_expected.csv"))
COLUMNS = {"variance": "v", "area": "area", "time": "year"}


def rows_of(case):
    return PANELS[PANELS.case == case].reset_index(drop=True)


def fitted(rows, formula="y ~ x + C(year)", **options):
    return saelib.panel_fay_herriot(formula, rows, **COLUMNS, **options)


def designed(rows, formula="y ~ x", **options):
    layout = lay_out(rows, "area", "year")
    y, psi = (layout.table.frame[name].to_numpy() for name in ("y", "v"))
    return layout, design_of(formula, layout, y, psi, **{"levels": True, "shrink": False, "clusters": None} | options)


@pytest.mark.parametrize("case", ["even", "uneven", "negative", "two"])
def test_reml_agrees_with_metafor(case):
    rows, expected = rows_of(case), EXPECTED[EXPECTED.case == case].set_index("quantity").value
    fit = fitted(rows.sample(frac=1, random_state=0))
    assert fit.converged and fit.estimates.index.names == ["time", "area"]
    # metafor stops on a nearly flat ridge, so its variances have about four digits.
    assert list(fit.variance_components) == pytest.approx(list(expected[["area", "time", "rho"]]), abs=2e-4)
    assert list(fit.coefficients.loc["x"][:2]) == pytest.approx(list(expected[["slope", "slope error"]]), abs=1e-5)
    found = fit.estimates.estimate[list(zip(rows.year, rows.area, strict=True))]
    assert list(found) == pytest.approx(list(expected["estimate"]), abs=1e-4)
    assert ("ρ is set to 0" in " ".join(fit.notes)) == (case == "two")


def test_errors_at_known_variances_are_those_of_hendersons_dense_equations():
    layout, design = designed(rows_of("uneven"))
    panel, m = design.panel, len(layout.codes)
    fit = core.fit_at(panel, np.array([0.8, 0.6, 0.5]))
    paths, x = core.predict(panel, fit), (panel.x @ np.eye(panel.x.columns)).reshape(panel.y.size, -1)
    both, weight = np.hstack([x, np.eye(len(x))]), np.nan_to_num(1 / panel.psi.ravel())
    precision = both.T * weight @ both
    precision[x.shape[1] :, x.shape[1] :] += np.kron(np.eye(m), np.linalg.inv(fit.g))
    centring = np.kron(np.eye(m) - 1 / m, np.eye(5))
    for found, rows in [(paths.whole, both), (paths.net, centring @ both)]:
        dense = (rows @ np.linalg.solve(precision, rows.T)).reshape(m, 5, m, 5)
        assert found.error == pytest.approx(dense[range(m), :, range(m)], abs=1e-9)


@pytest.mark.parametrize("case", ["uneven", "two"])
def test_the_posteriors_slope_is_that_of_its_height(case):
    rows = rows_of(case).assign(group=lambda table: table.area.str[-1], z=lambda table: table.x**2)
    _, design = designed(rows, "y ~ x + z", shrink=True, clusters="group")
    point = np.array([-0.5, -1, 0.3, -2, -1.5])

    def at(point):
        return averaging.posterior_at(design.panel, design.prior, point)

    numeric = [(at(point + step)[1] - at(point - step)[1]) / 2e-5 for step in 1e-5 * np.eye(5)]
    assert at(point)[2] == pytest.approx(numeric, abs=1e-5)


@pytest.mark.parametrize("case", ["even", "two"])
def test_averaging_agrees_with_a_full_grid(case):
    _, design = designed(rows_of(case))
    panel, prior = design.panel, design.prior
    found = averaging.average(panel, prior, averaging.posterior_mode(panel, prior)).paths.whole
    axes = np.linspace(-3, 2, 18), np.linspace(-3.5, 1.5, 18), np.linspace(-9, 6, 14)
    fits = [averaging.posterior_at(panel, prior, point) for point in np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)]
    chance = special.softmax([height for _, height, _ in fits])
    estimates, errors = map(np.array, zip(*(core.predict(panel, fit).whole for fit, _, _ in fits), strict=True))
    mean = np.tensordot(chance, estimates, 1)
    sd = np.sqrt(np.tensordot(chance, np.diagonal(errors, axis1=2, axis2=3) + (estimates - mean) ** 2, 1))
    assert np.abs((found.estimate - mean) / sd).max() < 0.05  # a twentieth of a standard error matters to nobody
    assert np.sqrt(np.diagonal(found.error, axis1=1, axis2=2)) == pytest.approx(sd, rel=0.03)


def test_the_prior_is_the_stated_one():
    """Against the stated densities of σᵥ, σᵤ and ρ, with a numerical Jacobian."""

    def stated(logs):
        lasting, carried, fresh = np.exp(logs)
        return np.array([lasting**0.5, (carried + fresh) ** 0.5, carried / (carried + fresh)])

    gaps = []
    for logs in np.random.default_rng(0).normal(-1, 1, (5, 3)):
        jacobian = np.linalg.det([(stated(logs + step) - stated(logs - step)) / 2e-6 for step in 1e-6 * np.eye(3)])
        lasting_sd, passing_sd, _ = stated(logs)
        density = np.exp(-lasting_sd) * passing_sd * np.exp(-passing_sd) * abs(jacobian)
        gaps.append(averaging._log_prior(np.exp(logs))[0] - np.log(density))
    assert np.ptp(gaps) < 1e-6


def simulated(seed, m=80):
    rng, years = np.random.default_rng(seed), np.arange(2020, 2025)
    g = 0.09 + 0.09 * 0.5 ** np.abs(years[:, None] - years)
    rows = pd.MultiIndex.from_product([range(m), years], names=["area", "year"]).to_frame(index=False)
    rows["x"] = rng.normal(size=m)[rows.area]
    rows["true"] = 0.4 * rows.x + 0.1 * (rows.year - 2020) + rng.multivariate_normal(0 * years, g, m).ravel()
    return rows, rng


@pytest.mark.parametrize("kind", ["reml", "averaged", "logs", "rate"])
@pytest.mark.slow
def test_intervals_for_levels_and_changes_cover_under_the_model(kind):
    held, bias = {"level": [], "change": []}, []
    for seed in range(12):
        rows, rng = simulated(seed)
        y = rows["true"] + rng.normal(0, 0.3, len(rows))
        if kind == "rate":
            rows["true"] = special.expit(rows["true"] - 1.5)
            rows = rows.assign(y=rng.binomial(60, rows["true"]) / 60, n=60)
            fit = saelib.panel_rate_model("y ~ x", rows, effective="n", area="area", time="year")
        elif kind == "logs":
            y = np.exp(y - 0.045)
            rows = rows.assign(true=np.exp(rows["true"]), y=y, v=y**2 * np.expm1(0.09))
            fit = fitted(rows, "y ~ x", transform="unbiased-log", levels=True, method="averaged")
        else:
            fit = fitted(rows.assign(y=y, v=0.09), method=kind)
        true = rows.set_index(["year", "area"])["true"].reindex(fit.estimates.index)
        change = fit.change(2022, 2024)
        held["level"] += list(true.between(fit.estimates.lower, fit.estimates.upper))
        held["change"] += list((true[2024] - true[2022]).between(change.lower, change.upper))
        bias.append((fit.estimates.estimate - true).mean() / true.std())
    assert {name: np.mean(found) for name, found in held.items()} == pytest.approx(dict.fromkeys(held, 0.95), abs=0.025)
    assert abs(np.mean(bias)) < 0.04


def test_inflation_changes_the_levels_and_no_areas_net_change():
    rows = rows_of("even")
    prices = 1.2 ** (rows.year - 2018)
    options = {"transform": "unbiased-log", "levels": True, "method": "averaged", "shrink": True}
    real, nominal = (
        fitted(own, "y ~ x", **options) for own in (rows, rows.assign(y=rows.y * prices, v=rows.v * prices**2))
    )
    pd.testing.assert_frame_equal(*(fit.change(2018, 2023, net=True) for fit in (real, nominal)), rtol=1e-4, atol=1e-4)
    assert list(nominal.in_year(2019).estimates.estimate) == pytest.approx(
        list(1.2 * real.estimates.estimate[2019]), rel=1e-5
    )


def test_an_area_with_no_row_in_a_year_has_no_estimate_and_no_change_there():
    rows = rows_of("even")
    blank = rows.assign(y=rows.y.mask(gone := (rows.area == "P05") & (rows.year == 2018)))
    fit = fitted(rows[~gone])
    pd.testing.assert_frame_equal(fit.estimates.sort_index(), fitted(blank).estimates.drop((2018, "P05")).sort_index())
    assert "P05" not in fit.change(2018, 2020).index and "P05" in fit.change(2019, 2020).index


def test_nearly_exact_surveys_of_unchanging_areas_keep_their_intervals():
    rows, rng = simulated(0, m=30)
    rows = rows.assign(y=rng.normal(size=30)[rows.area] + rng.normal(0, 1e-6, len(rows)), v=1e-12)
    fit = fitted(rows, "y ~ 1", method="averaged")
    assert fit.estimates.mse.between(1e-14, 1e-10).all() and (fit.change(2020, 2024).mse >= 0).all()


def test_a_variance_over_time_of_zero_is_warned_of():
    rows = rows_of("even").assign(y=lambda table: table.area.str[1:].astype(int) % 7 + table.x, v=0.5)
    with pytest.warns(SaeWarning, match="variance over time came out as zero"):
        fitted(rows)
    assert fitted(rows, method="averaged").variance_components["time"] > 0


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: pd.concat([rows, rows.tail(1)]), "repeat P40 in 2023"),
        (lambda rows: rows[rows.year == 2018], "from 2 to"),
        (lambda rows: rows.assign(year=rows.year.astype(str) + "/I"), "holds text"),
        (lambda rows: rows.assign(v=rows.v.mask(rows.index == 239, 0), y=1.0 + rows.x), "P40 in 2023|P01 in 2018"),
        (lambda rows: rows.assign(y=rows.y.mask(rows.year == 2020)), "No area has a sample in 2020"),
        (lambda rows: rows.assign(area=range(len(rows))), "sample in two years"),
    ],
)
def test_bad_panels_are_refused_with_their_cause(spoil, cause):
    with pytest.raises(SaeError, match=cause):
        fitted(spoil(rows_of("even")), "y ~ x", levels=True)


def test_the_compact_design_agrees_with_dense_algebra_when_areas_change_group():
    """Expected: NumPy's products of the whole matrix."""
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(9, 4, 2)), np.eye(5)[rng.integers(5, size=(9, 4))]
    z[0] = np.eye(5)[2]
    blocks, root, share = rng.normal(size=(9, 4, 4)), rng.normal(size=(7, 7)), rng.random(9)
    blocks, covariance = blocks + blocks.transpose(0, 2, 1), root @ root.T
    compact, whole = PanelMatrix.of(x, z), np.concatenate([x, z], axis=2)
    for found, expected in [
        (compact @ root, whole @ root),
        (compact.cross(compact.after(blocks)), np.einsum("isp,ist,itq->pq", whole, blocks, whole)),
        (compact.quadratic(covariance), whole @ covariance @ whole.transpose(0, 2, 1)),
        (compact.mean(share), np.tensordot(share, whole, 1)),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-12)
