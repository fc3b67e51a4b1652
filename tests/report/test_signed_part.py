"""The part of a report that is signed. Expected values are worked out here, from the input and from estimates.csv."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from pages import table_rows
from study_files import area_table, squares, write_study

from saelib import studies
from saelib.report import annex
from saelib.report.terminal import for_the_terminal
from saelib.show.figure import Figure, page_html
from saelib.studies.draft.examples import write_example

ABOUT = {"indicator": "spending", "unit": "Rp", "source": "A survey", "period": "March", "blocks": 4}
AREAS = area_table(40).assign(regency=np.repeat(["North", "South", "East", "West"], 10))
AREAS.loc[7, "variance"] *= 25


def parsed(parts):
    html = [(page_html(part) if isinstance(part, Figure) else part)._repr_html_() for part in parts]
    return BeautifulSoup("".join(html), "html.parser")


def front_of(result):
    return parsed(annex.front_pages(result))


def numbers_in(text):
    return [number.rstrip(".,") for number in re.findall(r"(?<![\w.])\d[\d,.]*", text)]


def rupiah(value):
    return f"Rp {value:,.0f}"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signed")
    keys = ABOUT | {"area_size": "people", "boundaries": "b.json"}
    result = studies.estimate(write_study(folder, AREAS, {"b.json": squares(AREAS.code)}, **keys))
    result.write(folder)
    written = pd.read_csv(folder / "estimates.csv", dtype={"area": str}).set_index("area")
    return result, front_of(result), written, openpyxl.load_workbook(folder / "estimates.xlsx")


def test_every_figure_in_the_tables_of_areas_is_in_the_csv_file(run):
    _, front, written, workbook = run
    chances = {row[0]: row[7] for row in workbook.active.values if row[0] in written.index}
    listed, every = (table_rows(front.select_one(name)) for name in (".sae-listed", ".sae-every"))
    assert len(every) == 44
    assert {row["Code"] for row in listed} == {code for code, chance in chances.items() if chance > 0.5}
    for row in (row for row in listed + every if len(row) > 1):
        own = written.loc[row["Code"]]
        assert (row["Area"], row["Estimate"], row["RSE"]) == (own.label, rupiah(own.estimate), f"{own.rse:.1f}%")
        assert row["95% confidence interval"] == f"{rupiah(own.lower)} – {rupiah(own.upper)}"
        assert abs(int(row["Chance"].strip("<>%")) - 100 * chances[row["Code"]]) <= 5
    assert sum(chances.values()) == pytest.approx(8, abs=0.1)


def test_every_figure_of_a_regency_follows_from_the_input_and_the_estimates(run):
    result, front, written, workbook = run
    table = AREAS.assign(estimate=written.estimate.to_numpy(), rse=written.rse.to_numpy())
    chance = table.code.map({row[0]: row[7] for row in workbook.active.values})
    for row in table_rows(front.select_one(".sae-regencies")):
        own = table if row["Regency"] == "Whole region" else table[table.regency == row["Regency"]]
        seen = own.dropna(subset="direct")
        assert row["Estimate"] == rupiah(np.average(own.estimate, weights=own.people))
        assert row["Survey alone"] == rupiah(np.average(seen.direct, weights=seen.people))
        assert (int(row["Number of areas"]), int(row["Priority areas"])) == (len(own), (chance[own.index] > 0.5).sum())
        errors = own.people * own.estimate * own.rse / (own.people @ own.estimate)
        assert np.sqrt(errors @ errors) < float(row["RSE"][:-1]) + 0.05 < 0.6 * errors.sum()
        if len(own) == 10:
            lower, upper = result.regencies.loc[row["Regency"], ["lower", "upper"]]
            assert row["95% confidence interval"] == f"{rupiah(lower)} – {rupiah(upper)}"


def test_the_survey_is_reported_as_its_file_has_it(run):
    _, front, written, _ = run
    given = (100 * np.sqrt(AREAS.variance) / AREAS.direct).dropna()
    sampled = written[written.sampled]
    rows = table_rows(front.select_one(".sae-whole"))
    for row, rse in zip(rows, [given, sampled.pooled_rse, sampled.rse], strict=True):
        assert (row["Median RSE"], row["Highest RSE"]) == (f"{rse.median():.1f}%", f"{rse.max():.1f}%")
        counts = [(rse <= 25).sum(), rse.between(25, 50).sum(), (rse > 50).sum()]
        assert [int(row[name]) for name in ("Reliable", "Use with caution", "Unreliable")] == counts
    assert given.max() > 25 and rows[0]["Errors"] == "The survey's own"


def test_every_number_in_the_findings_and_the_maps_legend_is_accounted_for(run):
    _, front, written, workbook = run
    whole = table_rows(front.select_one(".sae-regencies"))[-1]
    chance = np.array([row[7] for row in workbook.active.values if row[0] in written.index])
    lower, upper = numbers_in(whole["95% confidence interval"])
    expected = [f"{written.estimate.min():,.0f}", f"{written.estimate.max():,.0f}", *numbers_in(whole["Estimate"])]
    expected += ["95", lower, upper, *numbers_in(whole["Survey alone"]), "40", "8"]
    expected += [str((chance >= 0.875).sum()), "90", str(((chance > 0.5) & (chance < 0.875)).sum()), "50", "90"]
    assert numbers_in(front.select_one(".sae-found").get_text(" ")) == expected

    traces = json.loads(front.select_one(".sae-plot > script").string)["data"]
    legend = [trace for trace in traces if trace.get("showlegend")]
    classes = [[int(number.replace(",", "")) for number in numbers_in(entry["name"])] for entry in legend]
    assert [written.estimate.round().between(low, high).sum() for low, high, _ in classes] == [n for *_, n in classes]
    assert len(classes) == 5 and sum(count for *_, count in classes) == 40
    brightness = [sum(bytes.fromhex(entry["marker"]["color"][1:])) for entry in legend]
    assert brightness == sorted(brightness)


def test_tables_and_figures_are_numbered_and_sourced_and_the_signature_comes_last(run):
    front = run[1]
    assert [caption.get_text()[:8] for caption in front.select(".sae-caption")] == [f"Table {n}." for n in range(1, 9)]
    assert front.figcaption.get_text().startswith("Figure 1.")
    assert front.get_text().count("Source: A survey, processed") == 9
    assert front.select(".sae")[-1].get_text(" ").split()[-2:] == ["Name", "NIP"]
    assert not front.select(".sae-draft")


def test_the_technical_note_names_the_model_and_measures_its_safeguards(run):
    _, front, written, _ = run
    note = front.select_one("#technical-note")
    assert "hierarchical Bayes" in note.get_text() and "σ²/(σ² + ψ)" in note.get_text()
    acted = {row["Safeguard"]: row["What it did"] for row in table_rows(note.select(".sae-words")[1])}
    decided = {row["Decision"]: (row["Value"], row["Decided by"]) for row in table_rows(note.select_one(".sae-words"))}
    assert decided["Variance between areas"] == ("averaged", "a default")
    medians = written.direct_rse.median(), written.pooled_rse.median()
    assert numbers_in(acted["Pooled variances"])[:2] == [f"{value:.1f}" for value in medians]
    given, effective = map(float, numbers_in(acted["Shrunk slopes"]))
    assert given == 3 and 1 < effective < 3


@pytest.mark.parametrize("missing", ["indicator", "source", "period", "blocks"])
def test_a_report_with_a_gap_or_a_question_is_a_draft_with_no_place_to_sign(missing, tmp_path):
    result = studies.estimate(write_study(tmp_path, **ABOUT | {missing: None}))
    front = front_of(result)
    result.write(tmp_path)
    sheet = str(list(openpyxl.load_workbook(tmp_path / "estimates.xlsx").active.values))
    assert all("Draft, not to be signed" in text for text in (front.get_text(), for_the_terminal(result), sheet))
    assert bool(result.questions) == (missing == "blocks")
    assert not front.select(".sae-signature") and "NIP" not in front.get_text()


def test_a_census_has_both_verdicts_on_page_one_and_counts_beside_its_rates(tmp_path):
    result = studies.estimate(write_example(tmp_path, "garut"), source="A survey", period="March")
    front = front_of(result)
    table = result.estimates.set_index("area")
    assert 0 < table.headcount_publish.sum() < 36
    assert f"The estimates of {table.headcount_publish.sum()} of the 36" in front.select_one(".sae-found").get_text()
    for row in table_rows(front.select(".sae-listed")[1]):
        assert row["Number"] == f"{table['count'][row['Code']]:,.0f}"
    assert table_rows(front.select(".sae-regencies")[1])[-1]["Number"] == f"{table['count'].sum():,.0f}"
    assert front.select(".sae")[-1].select(".sae-signature")


def test_several_years_speak_of_change_on_page_one(tmp_path):
    result = studies.estimate(write_example(tmp_path, "years"))
    found = front_of(result).select_one(".sae-found").get_text()
    assert f"is clear in {result.panel.change(2022, 2024).clear.sum()} of the 36" in found
    assert not re.search(r"\b0 ", found)


def test_the_annex_maps_the_grouping_that_was_used_and_no_other(tmp_path):
    keys = {"boundaries": "b.json", "blocks": 4}
    path = write_study(tmp_path, AREAS, {"b.json": squares(AREAS.code)}, **keys)
    used = parsed(annex.groups_used(studies.estimate(path, nonsampled="cluster-effect", clusters="regency")))
    layer = json.loads(used.select_one(".sae-plot > script").string)["data"][1]
    assert layer["colorbar"]["ticktext"] == ["East", "North", "South", "West"]
    assert not parsed(annex.groups_used(studies.estimate(path, nonsampled="synthetic"))).figure


def test_a_rate_of_households_is_called_one_and_states_its_line(tmp_path):
    text = front_of(studies.estimate(write_example(tmp_path, "rates"))).select_one(".sae-found").get_text()
    assert "Poverty rate of households runs from" in text
    assert "The poverty line is 650,000." in text
    assert text.index("of them with caution") < text.index("Withheld:")
