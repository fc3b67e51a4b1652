"""Ordinary slips end in a question that names the column, and right studies are left alone. All data are simulated."""

import re

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from study_checks import refusal
from study_files import write_study

import saelib
from saelib import SaeError, simulate, studies
from saelib.messages.findings import Gravity
from saelib.report import annex, wording
from saelib.report.terminal import for_the_terminal
from saelib.studies.draft.from_files import write_draft
from saelib.studies.rules.listing import RULES
from saelib.studies.survey_comparison import survey_comparison
from scripts.data.freeze_estimates import TESTS

PROVINCE = simulate.province(side=8)
SAMPLE = simulate.survey(PROVINCE, blocks=5, nonsampled=4).drop(columns="provenance")
SAMPLE = SAMPLE.assign(
    poor=(SAMPLE.expenditure < 700_000) * 1, members=np.random.default_rng(0).integers(1, 7, len(SAMPLE))
)
AREAS = PROVINCE.areas[["area", "schooling", "paved"]].assign(
    regency=[["North", "South", "Eastern Hills", "West"][row // 16] for row in range(64)],
    size=PROVINCE.areas.area.map(PROVINCE.census.area.value_counts()),
)
KEYS = {"area": "area", "auxiliary": ["schooling", "paved"], "area_size": "size"}
SIGNED = {"title": "Testland", "indicator": "spending", "source": "A survey", "period": "March"}


def printed(response, unit=1):
    """As an office prints it. The names say nothing: a is the estimate, b its error, c its RSE, d and e its limits."""
    found = saelib.direct(SAMPLE, response, area="area", weight="weight", psu="psu").estimates
    table = AREAS.assign(
        a=AREAS.area.map(unit * found.estimate).round(2), b=AREAS.area.map(unit * found.mse**0.5).round(2)
    )
    table = table.assign(c=(100 * table.b / table.a).round(2), d=table.a - 1.96 * table.b, e=table.a + 1.96 * table.b)
    return table.assign(n=AREAS.area.map(SAMPLE.area.value_counts())).round(2)


with pytest.warns(saelib.SaeWarning):  # some areas have no poor household, and so no variance
    RATES = printed("poor", 100)
MEANS = printed("expenditure")
BARE = MEANS.drop(columns=list("cden"))
TARGETS = BARE.assign(t=BARE.groupby("regency").a.transform("mean").round())
TOTALS = BARE.assign(
    a=BARE.a * BARE["size"] * np.geomspace(1, 30, 64), b=BARE.b * BARE["size"] * np.geomspace(1, 30, 64)
)
TOTALS = TOTALS.assign(people=BARE["size"] * np.geomspace(1, 30, 64), land=np.geomspace(30, 1, 64))
AS_A_RATE = {"chapter": "rates", "unit": "%", "sample_size": "n"}
BY_REGENCY = {"benchmark": {"target": "t", "by": "regency"}}
FIRST = int(BARE.a.first_valid_index())


def of_table(table, **keys):
    return studies.estimate(areas=table, **KEYS | {"response": "a", "std_error": "b", "blocks": 5} | keys)


def of_households(sample=SAMPLE, areas=AREAS, **keys):
    design = {"response": "expenditure", "weight": "weight", "psu": "psu", "members": "none"}
    return studies.estimate(areas=areas, households=sample, **KEYS | design | keys)


def changed(table, rows, **values):
    table = table.copy()
    for name, value in values.items():
        table.loc[rows, name] = value(table.loc[rows, name]) if callable(value) else value
    return table


def asked_by(result):
    return {found.rule for found in result.findings if found.gravity == Gravity.QUESTION}


RIGHT = {
    "printed": lambda: of_table(MEANS),
    "by its RSE": lambda: of_table(MEANS, std_error=None, rse="c"),
    "a margin at 90%": lambda: of_table(MEANS.assign(m=1.645 * MEANS.b), std_error=None, margin="m", margin_level=90),
    "rates": lambda: of_table(RATES, **AS_A_RATE),
    "benchmarked": lambda: of_table(TARGETS, **BY_REGENCY),
    "a total": lambda: of_table(TOTALS, per="people"),
    "households": of_households,
    "households' rate": lambda: of_households(response="poor"),
    "no blocks to name": lambda: of_households(SAMPLE.drop(columns=["psu", "schooling", "paved"]), psu=None),
}
SLIPS = {
    "lower limit": ("column-roles", "`response: a`", lambda: of_table(MEANS, response="d")),
    "limits by t": (
        "column-roles",
        "`response: a`",
        lambda: of_table(BARE.assign(d=BARE.a - 2.78 * BARE.b, e=BARE.a + 2.78 * BARE.b), response="e"),
    ),
    "RSE as error": ("column-roles", "Is c right as std_error", lambda: of_table(MEANS, std_error="c")),
    "90% margin": (
        "column-roles",
        "`margin_level: 90`",
        lambda: of_table(BARE.assign(m=1.645 * BARE.b), std_error=None, margin="m"),
    ),
    "a code": ("column-roles", "Is a a code", lambda: of_table(BARE.assign(a=range(3, 131, 2), b=2))),
    "one cell": ("row-arithmetic", BARE.area[FIRST], lambda: of_table(changed(MEANS, FIRST, a=lambda a: 1.5 * a))),
    "a count": (
        "count-as-rate",
        "`per: n`",
        lambda: of_table(
            RATES.assign(a=(RATES.a * RATES.n / 100).round()), **AS_A_RATE, std_error=None, design_effect=2
        ),
    ),
    "blanked": ("blank-estimate", "Column n shows", lambda: of_table(changed(RATES, FIRST, a=np.nan), **AS_A_RATE)),
    "pasted": (
        "blank-estimate",
        "Was a pasted",
        lambda: of_table(BARE.assign(**BARE[["a", "b"]].dropna().reset_index(drop=True))),
    ),
    "a code mistyped": (
        "blank-estimate",
        "Z9",
        lambda: of_table([AREAS, changed(BARE[["area", "a", "b"]].dropna(), FIRST, area="Z9")]),
    ),
    "the numerator": (
        "covariate-from-response",
        "Is k the count",
        lambda: of_table(
            RATES.dropna(subset="a").assign(n=lambda t: 50 + 2 * t.index, k=lambda t: t.a * t.n),
            **AS_A_RATE,
            auxiliary=["k"],
        ),
    ),
    "wrong base": ("total", "`per: people`", lambda: of_table(TOTALS, per="land")),
    "whole household": (
        "total",
        "grows with members",
        lambda: of_households(SAMPLE.assign(expenditure=SAMPLE.expenditure * SAMPLE.members), members="members"),
    ),
    "misspelt": ("regency-name", "'Estern Hills'", lambda: of_table(changed(BARE, 33, regency="Estern Hills"))),
    "error as variance": (
        "implied-sample",
        "Is b right as variance",
        lambda: of_table(BARE, std_error=None, variance="b"),
    ),
    "size in thousands": (
        "implied-sample",
        "the column size",
        lambda: of_table(RATES.drop(columns=list("cden")).assign(size=RATES["size"] / 1000), chapter="rates", unit="%"),
    ),
    "in thousands": ("implied-sample", "typical RSE", lambda: of_table(BARE.assign(a=BARE.a / 1000))),
    "errors in shares": (
        "implied-sample",
        "Is b right",
        lambda: of_table(RATES[[*BARE]].assign(b=RATES.b / 100), chapter="rates"),
    ),
    "size as sample": (
        "implied-sample",
        "Is size the sample",
        lambda: of_table(RATES, **AS_A_RATE | {"sample_size": "size", "area_size": None}),
    ),
    "errors tenfold": ("too-close", "Check b", lambda: of_table(BARE.assign(b=8 * BARE.b))),
    "zero": ("missing-code", "Does 0 in a", lambda: of_table(BARE.fillna(0))),
    "nines in a covariate": (
        "missing-code",
        "Does 999 in schooling",
        lambda: of_table(changed(BARE, [3, 9], schooling=999)),
    ),
    "nines in households": (
        "missing-code",
        "99,999,999",
        lambda: of_households(changed(SAMPLE, SAMPLE.index[::50], expenditure=99_999_999)),
    ),
    "a lost mark": ("gross-error", "Is a mistyped", lambda: of_table(changed(BARE, FIRST, a=lambda a: 100 * a))),
    "weekly": (
        "gross-error",
        "regency West",
        lambda: of_table(changed(BARE, BARE.regency == "West", a=lambda a: a / 5, b=lambda b: b / 5)),
    ),
    "a line": (
        "gross-error",
        "poverty line z",
        lambda: of_households(areas=AREAS.assign(z=[70_000, *[700_000] * 63]), poverty_line="z"),
    ),
    "filled down": (
        "repeated-rows",
        "copied",
        lambda: of_table(changed(BARE, [20, 21], a=BARE.a[FIRST], b=BARE.b[FIRST])),
    ),
    "pasted twice": ("repeated-rows", "listed twice", lambda: of_households(pd.concat([SAMPLE, SAMPLE[:500]]))),
    "many": ("blocks", "Column b is zero", lambda: of_table(changed(BARE, FIRST, b=0), blocks="many")),
    "no psu": ("design", "`psu: psu`", lambda: of_households(psu=None)),
    "wrong weight": ("weights", "`weight: weight`", lambda: of_households(weight="members")),
    "size of people": (
        "weights",
        "Does size count",
        lambda: of_households(areas=AREAS.assign(size=4 * AREAS["size"]), response="poor"),
    ),
    "rate as a mean": ("rate", "Is a a rate", lambda: of_table(RATES, unit="%", transform="none")),
    "target": (
        "official-figure",
        "t right for West",
        lambda: of_table(changed(TARGETS, TARGETS.regency == "West", t=lambda t: 1.4 * t), **BY_REGENCY),
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_study_asks_nothing(name):
    assert RIGHT[name]().questions == []


@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_is_asked_about(name):
    rule, words, run = SLIPS[name]
    asked = [text for text in run().questions if text.endswith(f"`accepted: [{rule}]`.")]
    assert any(words in text for text in asked), asked


def test_a_slip_in_an_earlier_year_is_asked_about_with_that_year():
    years = pd.concat([BARE.fillna(0).assign(year=2023), BARE.assign(year=2024, a=1.05 * BARE.a)])
    assert of_table(years, time="year").questions[0].startswith("2023: Does 0 in a mean missing?")


def front_of(result):
    return BeautifulSoup("".join(getattr(part, "body", "") for part in annex.front_pages(result)), "html.parser")


def test_accepting_a_question_changes_no_number_and_stands_above_the_signature():
    asked, accepted = (of_table(MEANS, response="d", **SIGNED, accepted=names) for names in (None, ["column-roles"]))
    assert for_the_terminal(asked).startswith("  Open question: Is d the estimate?")
    assert not front_of(asked).select(".sae-signature")
    pd.testing.assert_frame_equal(accepted.estimates, asked.estimates)
    assert accepted.questions == []
    record = front_of(accepted).select_one("#accepted")
    assert "column-roles: Is d the estimate?" in record.get_text()
    assert record.find_next_sibling()["class"] == ["sae-signature"]
    assert "raised no question" in " ".join(of_table(MEANS, accepted="outliers").notes)
    with pytest.raises(SaeError, match=r"accepted: 'outlier' is not known\. Did you mean 'outliers'"):
        of_table(MEANS, accepted="outlier")


def test_the_manual_lists_every_rule():
    table = studies.rule_reference()
    assert list(table.index) == list(RULES)
    assert table.reason.str.endswith(".").all() and table.limit.str.endswith(".").all()


@pytest.mark.parametrize("title", ["My province", "Provinsi saya"])
def test_a_report_with_a_placeholder_for_its_title_is_a_draft(title):
    assert "must state its region" in wording.draft(of_table(MEANS, **SIGNED | {"title": title}))


def test_a_report_that_says_not_to_publish_is_a_draft():
    result = of_table(BARE.assign(a=BARE.a - BARE.a.mean(), b=50 * BARE.b), **SIGNED, accepted=list(RULES))
    assert not result.estimates.publish.any()
    assert "must not be published" in wording.draft(result)


def test_names_that_differ_only_in_case_or_spacing_are_one_name():
    respelt = changed(changed(TARGETS, 33, regency="EASTERN  hills"), 2, regency="north")
    pd.testing.assert_frame_equal(of_table(respelt, **BY_REGENCY).estimates, of_table(TARGETS, **BY_REGENCY).estimates)


def test_zeros_beside_a_sample_of_zero_mean_no_sample():
    typed, blank = (of_table(table, sample_size="n") for table in (MEANS.fillna(0), MEANS))
    pd.testing.assert_frame_equal(typed.estimates, blank.estimates)
    assert typed.questions == []


def test_a_rate_of_100_by_rounding_is_a_rate_of_100():
    table = RATES[[*BARE]].assign(a=100 - RATES.a)
    exact, rounded = (of_table(table.replace({"a": {100: top}}), unit="%") for top in (100, 100.00000000000001))
    assert isinstance(rounded.model, saelib.RateModel)
    pd.testing.assert_frame_equal(rounded.estimates, exact.estimates)


def test_a_mean_that_saelib_worked_out_is_kept():
    nearly_none = np.where(SAMPLE.groupby("area").cumcount() == 0, 1000.0, 0)
    first = SAMPLE.area == SAMPLE.area.iloc[0]
    result = of_households(SAMPLE.assign(expenditure=SAMPLE.expenditure.mask(first, nearly_none)))
    assert result.study.survey.set_aside.empty


def test_a_margin_is_read_at_its_level():
    """Expected: 1.6449 is the 95th percentile of the normal distribution."""
    by_margin = of_table(BARE.assign(b=1.6448536 * BARE.b), std_error=None, margin="b", margin_level="90%")
    np.testing.assert_allclose(by_margin.estimates.upper, of_table(BARE).estimates.upper, rtol=1e-5)


def test_the_survey_stands_beside_the_model_before_any_benchmark():
    """Expected: NumPy's weighted means over the sampled areas."""
    plain, moved = of_table(TARGETS), of_table(TARGETS.assign(t=1.1 * TARGETS.t), **BY_REGENCY, **SIGNED)
    pd.testing.assert_frame_equal(survey_comparison(moved), survey_comparison(plain))
    west = plain.estimates.assign(size=BARE["size"]).query("regency == 'West' and sampled")
    expected = [np.average(west[name], weights=west["size"]) for name in ("estimate", "direct")]
    np.testing.assert_allclose(survey_comparison(plain).loc[("a", "West"), ["model", "direct"]], expected)
    table = front_of(moved).select_one(".sae-compared").get_text(" ")
    assert "before any benchmark" in table and f"{expected[0]:,.0f}" in table


def test_a_census_is_compared_on_every_indicator():
    """Expected: the Gini index as the mean absolute difference over twice the mean, and NumPy's weighted quantile."""
    folder = TESTS / "version3" / "garut"
    result = studies.estimate(folder, quantiles=[0.1])
    whole = survey_comparison(result).xs("", level="place")
    assert set(whole.index) == {"expenditure", *result.extras}
    sample = result.study.households
    y, sizes = sample.expenditure.to_numpy(), sample.code.map(result.study.places.sizes)
    w = (sample.weight * sizes / sample.groupby("code").weight.transform("sum")).to_numpy()
    assert whole.direct["gini"] == pytest.approx(w @ np.abs(y[:, None] - y) @ w / (2 * w.sum() * (w @ y)))
    assert whole.direct["median"] == pytest.approx(np.quantile(y, 0.5, weights=w, method="inverted_cdf"), rel=2e-3)
    assert result.questions == []


def test_a_test_of_the_effects_leaves_out_areas_with_no_sample():
    fit = saelib.fay_herriot("a ~ schooling", BARE.assign(v=BARE.b**2), variance="v")
    effects = fit.random_effects
    assert (
        saelib.anderson_darling(effects).p_value
        == saelib.anderson_darling(effects[fit.estimates.sampled].to_numpy()).p_value
    )


def drafted(folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return write_draft(folder / "draft", [folder / f"{name}.csv" for name in tables], None)


def test_a_draft_tells_an_estimate_from_its_limits_with_no_names_to_go_by(tmp_path):
    settings = studies.load(drafted(tmp_path, table=MEANS[["area", "d", "e", "c", "a", "b", "schooling"]])).settings
    assert (settings.response, settings.std_error, settings.auxiliary) == (("a",), ("b",), ("schooling",))


def test_a_draft_takes_neither_the_count_for_a_covariate_nor_the_population_for_the_sample(tmp_path):
    n = np.arange(64) + 60
    y = np.random.default_rng(0).binomial(n, 0.2)
    table = AREAS[["area", "schooling"]].assign(N=AREAS["size"], n=n, y=y, p=y / n, var=y / n * (1 - y / n) / n)
    settings = studies.load(drafted(tmp_path, table=table)).settings
    assert (settings.response, settings.sample_size, settings.auxiliary) == (("p",), "n", ("schooling",))


def test_a_draft_estimates_no_code_and_shows_the_margins_level(tmp_path):
    table = pd.DataFrame(
        {
            "GEOID": range(3, 131, 2),
            "NAME": "Place " + AREAS.area,
            "value": 900 + 7 * (np.arange(64) ** 2 % 41),
            "moe": 4,
        }
    )
    path = drafted(tmp_path, table=table)
    assert studies.load(path).response == "value"
    assert re.search(r"(?m)^margin_level:", path.read_text(encoding="utf-8"))


def test_a_draft_joins_by_the_column_that_matches(tmp_path):
    codes = [f"{number:05}" for number in range(101, 165)]
    covariates = AREAS[["schooling"]].assign(dam=codes, id_place=[f"01{code}" for code in codes])
    direct = pd.DataFrame({"dam": codes, "y": BARE.a, "se": BARE.b}).dropna()
    assert studies.load(drafted(tmp_path, covariates=covariates, direct=direct)).table.y.count() == 60


def test_a_draft_of_a_survey_alone_runs(tmp_path):
    result = studies.estimate(drafted(tmp_path, survey=SAMPLE[["area", "psu", "weight", "expenditure"]]))
    assert len(result.estimates) == 60
    assert "only those in the survey" in for_the_terminal(result)
    assert "needs 'areas'" in refusal(write_study(tmp_path, areas=None, households="survey.csv", variance=None))


def test_a_table_with_no_codes_is_told_so(tmp_path):
    table = (
        BARE.dropna().assign(level=lambda t: t.index // 9).rename(columns={"a": "y", "b": "se"})[["level", "y", "se"]]
    )
    assert "No column gives each row a code" in drafted(tmp_path, table=table).read_text(encoding="utf-8")
