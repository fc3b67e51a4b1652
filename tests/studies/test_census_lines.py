"""A census study with a poverty line for each household, with lumps, and with a benchmark of its mean."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import saelib
from saelib import SaeError, studies
from saelib.tables.reading import streaming

rng = np.random.default_rng(0)
AREA = np.repeat(np.arange(101, 125), 300)
TOWN = rng.random(len(AREA)) < rng.random(24)[AREA - 101]
CENSUS = pd.DataFrame({"area": AREA, "x": rng.normal(size=len(AREA)).round(1), "town": 1 * TOWN})
CENSUS["line"] = np.where(TOWN, 600, 420) + 10 * (AREA % 3)
LOGS = 6.6 + 0.2 * CENSUS.x + 0.15 * TOWN + rng.normal(0, 0.15, 24)[AREA - 101] + rng.normal(0, 0.4, len(AREA))
EVERYONE = CENSUS.assign(y=np.exp(LOGS).round())
SAMPLE = EVERYONE[(EVERYONE.index % 10 == 0) & (AREA < 123)]
KEYS = {"area": "area", "response": "y", "auxiliary": ["x"], "households": SAMPLE, "population": CENSUS}
POVERTY = ("headcount", "poverty_gap", "poverty_severity")


def by_statsmodels(everyone, power):
    """The textbook's predictor from MixedLM's fit, with each household's shortfall averaged over 2,000 quantiles."""
    fit = smf.mixedlm("np.log(y) ~ x + town", SAMPLE, groups="area").fit(reml=True)
    effect = everyone.area.map({code: own.iloc[0] for code, own in fit.random_effects.items()}).fillna(0)
    doubt = everyone.area.map({code: own.iloc[0, 0] for code, own in fit.random_effects_cov.items()})
    sd = np.sqrt(fit.scale + doubt.fillna(fit.cov_re.iloc[0, 0])).to_numpy()
    y = np.exp(
        (fit.predict(everyone) + effect).to_numpy()[:, None] + sd[:, None] * stats.norm.ppf(np.r_[0.5:2000] / 2000)
    )
    y[SAMPLE.index] = SAMPLE[["y"]]
    line = everyone[["line"]].to_numpy()
    return pd.Series(np.where(y < line, (1 - y / line) ** power, 0).mean(axis=1)).groupby(everyone.area).mean()


@pytest.mark.parametrize("lines", ["two", "many"])
def test_each_households_own_line_gives_what_statsmodels_does(lines):
    everyone = EVERYONE if lines == "two" else EVERYONE.assign(line=CENSUS.line * (1 + CENSUS.index % 13 / 30))
    arguments = {"area": "area", "population": everyone.drop(columns="y"), "replicates": 2}
    textbook = saelib.ebp("y ~ x + town", everyone.loc[SAMPLE.index], **arguments)
    for power, name in enumerate(POVERTY[:2]):
        expected = by_statsmodels(everyone, power).to_numpy()
        np.testing.assert_allclose(textbook.also(name, poverty_line="line").estimates.estimate, expected, atol=3e-4)


@pytest.mark.parametrize("transform", ["log", "box-cox"])
def test_layers_of_lines_add_up_as_the_people_in_them_do(transform):
    """A third of the people at each line gives the mean of the three rates. The middle line falls between layers."""
    lines = (420, 490, 600)
    census, sample = (pd.concat([t.assign(line=z) for z in lines], ignore_index=True) for t in (CENSUS, SAMPLE))
    fit = saelib.ebp("y ~ x", sample, area="area", population=census, transform=transform, safeguards=True)
    own, *each = (fit.also("headcount", poverty_line=line).estimates.estimate for line in ("line", *lines))
    np.testing.assert_allclose(own, np.mean(each, axis=0), atol=0.002)


def test_a_study_takes_lines_of_town_and_country_whether_or_not_its_census_is_streamed(tmp_path, monkeypatch):
    held = studies.estimate(**KEYS, poverty_line="line")
    rows = held.estimates
    truth = (EVERYONE.y < EVERYONE.line).groupby(AREA).mean().to_numpy()
    assert ((rows.headcount_lower <= truth) & (truth <= rows.headcount_upper)).mean() > 0.85
    assert held.study.settings.auxiliary == ("x", "line") and held.questions == []

    CENSUS.to_parquet(tmp_path / "census.parquet")
    monkeypatch.setattr(streaming, "ROWS_AT_ONCE", 3000)
    streamed = studies.estimate(**KEYS | {"population": str(tmp_path / "census.parquet")}, poverty_line="line")
    assert callable(streamed.study.population)
    np.testing.assert_allclose(streamed.estimates[list(POVERTY)], rows[list(POVERTY)], rtol=1e-5)


def test_a_census_of_villages_gives_the_households_their_lines():
    villages = CENSUS.value_counts().rename("count").reset_index().rename_axis("village").reset_index()
    sample = SAMPLE.merge(villages)[["area", "village", "y"]]
    keys = {"households": sample, "population": villages, "count": "count", "village": "village"}
    found = studies.estimate(**KEYS | keys, poverty_line="line").estimates
    np.testing.assert_allclose(
        found.headcount, studies.estimate(**KEYS, poverty_line="line").estimates.headcount, atol=2e-3
    )


@pytest.mark.parametrize("key", ["households", "population"])
def test_lines_that_differ_within_areas_must_be_in_both_tables(key):
    with pytest.raises(SaeError, match="both the households and the census"):
        studies.estimate(**KEYS | {key: KEYS[key].drop(columns="line")}, poverty_line="line")


LUMPS = {
    "half are zero": lambda y: y.where(np.arange(len(y)) % 2 == 0, 0),
    "one area is all zero": lambda y: y.where((np.arange(len(y)) % 2 == 0) & (SAMPLE.area > 101), 0),
    "seven values": lambda y: 490 * np.exp(np.array([0, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]))[pd.qcut(y, 7, labels=False)],
}


@pytest.mark.parametrize("name", LUMPS)
def test_a_model_that_does_not_suit_the_households_is_withheld_for_every_indicator(name, tmp_path):
    keys = KEYS | {"households": SAMPLE.assign(y=LUMPS[name](SAMPLE.y)), "population": CENSUS.assign(regency=AREA % 3)}
    result = studies.estimate(**keys, poverty_line=500, transform="log-shift")
    rows = result.estimates
    assert not rows.filter(like="publish").any(axis=None)
    assert rows.remarks.str.contains("does not suit").all()
    result.write(tmp_path)
    assert pd.read_excel(tmp_path / "estimates.xlsx", "regencies", engine="calamine").estimate.isna().all()
    accepted = studies.estimate(**keys, poverty_line=500, transform="log-shift", accepted="model-against-survey")
    assert accepted.estimates.gini_publish.any()


def test_a_benchmark_of_the_mean_moves_the_whole_distribution():
    """Spending that is 5% higher, with no benchmark, is the independent source."""
    keys = KEYS | {"population": CENSUS.assign(regency=AREA % 3), "poverty_line": 550, "quantiles": [0.1]}
    richer = studies.estimate(**keys | {"households": SAMPLE.assign(y=1.05 * SAMPLE.y)})
    result = studies.estimate(**keys, benchmark={"target": float(richer.estimates.estimate.mean())})
    columns = ["estimate", "median", "quantile_10", "gini", *POVERTY]
    np.testing.assert_allclose(result.estimates[columns], richer.estimates[columns], rtol=1e-3)
    medians = (one.regencies_of_extra("median").estimate for one in (result, richer))
    np.testing.assert_allclose(*medians, rtol=1e-3)


def test_a_fit_says_when_a_weight_has_changed_its_model_of_the_errors():
    arguments = {"area": "area", "population": CENSUS}
    fit = saelib.ebp("y ~ x", SAMPLE.assign(w=1), **arguments, weight="w")
    assert "measured errors" in fit.method and "With weight, this is not the textbook's" in fit.notes[0]
    assert saelib.ebp("y ~ x", SAMPLE, **arguments).method == "Log-normal EBP of the mean"
    for bad in ({"replicates": -5}, {"seed": "a"}):
        with pytest.raises(SaeError, match=next(iter(bad))):
            saelib.ebp("y ~ x", SAMPLE.assign(w=1), **arguments, weight="w", **bad)
