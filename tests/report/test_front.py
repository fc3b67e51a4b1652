"""The opening part of a report, and the one verdict that every output gives a row."""

import contextlib
import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from pages import opened, table_rows
from scipy import stats
from study_files import area_table, squares, write_study

from saelib import studies
from saelib.report.indicators import chances

pytestmark = pytest.mark.usefixtures("reports_in_one_kernel")
ABOUT = {"publisher": "Office <b>", "source": "A survey", "period": "March 2024", "unit": "Rp", "indicator": "spending"}


def province():
    areas = area_table().assign(regency=["West"] * 10 + ["=Middle"] * 10 + ["East"] * 10)
    areas.loc[5, "variance"] = 0
    return areas


def run(folder, areas, **settings):
    path = write_study(folder, areas, {"b.json": squares(areas.code)}, boundaries="b.json", **settings)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        studies.run(path, folder)
    (folder / "printed.txt").write_text(printed.getvalue(), encoding="utf-8")
    return pd.read_csv(folder / "estimates.csv", dtype={"area": str}).fillna({"remarks": ""})


def front(folder):
    return BeautifulSoup((folder / "report.html").read_text(encoding="utf-8"), "html.parser").select_one("#front")


def rows(folder, selector, name):
    """By the column of names. A row that heads a group has that alone."""
    return {row.get(name, next(iter(row.values()))): row for row in table_rows(front(folder).select_one(selector))}


@pytest.fixture(scope="module")
def mistyped(tmp_path_factory, reports_in_one_kernel):
    folder, areas = tmp_path_factory.mktemp("mistyped"), province()
    areas.loc[12, "direct"] *= 1000
    return folder, run(folder, areas, area_size="people", **ABOUT)


def test_a_gross_error_is_withheld_and_leaves_the_others_as_if_it_were_blank(mistyped, tmp_path):
    written, areas = mistyped[1], province()
    assert written.direct[12] == pytest.approx(1000 * areas.direct[12])
    assert written.loc[12, ["publish", "reliability", "sampled"]].tolist() == [False, "unreliable", True]
    areas.loc[12, "direct"] = np.nan
    blank = studies.estimate(write_study(tmp_path, areas, area_size="people")).estimates
    np.testing.assert_allclose(written.estimate, blank.estimate, rtol=1e-9)


def test_every_output_gives_a_row_the_same_verdict(mistyped):
    folder, written = mistyped
    remarks = written.set_index("label").remarks
    assert remarks[remarks != ""].to_dict() == {
        "Place A0": "no sample",
        "Place B1": "no sample",
        "Place F5": "predicted variance",
        "Place M12": "withheld: the direct estimate looks like an error in the data",
    }
    table, workbook = rows(folder, ".sae-every", "Area"), openpyxl.load_workbook(folder / "estimates.xlsx")
    sheet = {row[1]: row[:9] for row in workbook.active.values}
    printed = (folder / "printed.txt").read_text(encoding="utf-8")
    for row in written.itertuples():
        assert table[row.label]["Remarks"] == (sheet[row.label][-1] or "") == row.remarks
        assert table[row.label]["Estimate"] == (f"Rp {row.estimate:,.0f}" if row.publish else "–")
        assert sheet[row.label][3:6] == (
            pytest.approx((row.estimate, row.lower, row.upper)) if row.publish else ("–",) * 3
        )
        assert not row.remarks or re.search(f"{row.remarks}: .*{row.label}", printed)
    assert [name for name, cells in table.items() if len(cells) == 1] == ["=Middle", "East", "West"]
    assert workbook.active.page_setup.paperSize == 9
    assert all(cell.data_type != "f" for row in workbook.active.iter_rows() for cell in row)


def test_a_regencys_mean_is_weighted_by_size(mistyped):
    folder, written = mistyped
    expected = np.average(written.estimate[20:], weights=province().people[20:])
    east = rows(folder, ".sae-regencies", "Regency")["East"]
    assert (east["Number of areas"], east["Estimate"]) == ("10", f"Rp {expected:,.0f}")


def test_the_front_speaks_to_the_reader_and_not_to_the_operator(mistyped):
    """But for the open questions of a draft, each of which gives the line that mends it."""
    page = front(mistyped[0])
    questions = [one.get_text(" ") for one in page.select("p.sae-note") if one.get_text().startswith("Open question")]
    assert "checked" in questions[0]
    text = re.sub("|".join(map(re.escape, questions)), "", page.get_text(" "))
    assert all(words in text for words in ("Office <b>", "A survey", "March 2024", "Most surely in the poorest fifth"))
    assert not re.search(r"study file|area_size|sample_size|smooth|checked|[Nn]ame an? ", text)


def test_the_results_print_on_two_pages_and_the_map_saves(mistyped, tab, tmp_path):
    with opened(tab, (mistyped[0] / "report.html").as_uri()) as page:
        assert {"West", "=Middle", "East", "1"} <= set(page.locator("#front .scattergeo text").all_text_contents())
        with page.expect_download() as saved:
            page.locator(".sae-save").first.click()
        assert Path(saved.value.path()).read_bytes().startswith(b"\x89PNG")
        later = page.locator("#annex, #every-area, #technical-note, .sae-signature")
        later.evaluate_all("parts => parts.forEach((part) => part.remove())")
        printed = page.pdf(prefer_css_page_size=True)
    assert len(re.findall(rb"/Type /Page\b", printed)) == 2
    assert re.search(rb"/MediaBox \[0 0 59[45][.\d]* 84[12]", printed)


def test_a_negative_rate_is_withheld_everywhere(tmp_path):
    areas = area_table(missing=0).assign(doctors=np.arange(30.0), variance=1.0)
    areas["direct"] = 25 - 0.7 * areas.doctors + np.random.default_rng(0).normal(0, 1.5, 30)
    areas.loc[29, ["doctors", "direct"]] = 50, np.nan
    written = run(tmp_path, areas, unit="%", transform="none", recipe="paper")
    assert written.estimate[29] < 0
    assert written.loc[29, ["publish", "reliability"]].tolist() == [False, "unreliable"]
    assert written.remarks[29].startswith("withheld: the estimate is outside the indicator's range; no sample")
    assert "Withheld: Place D29" in (tmp_path / "printed.txt").read_text(encoding="utf-8")
    assert "Withheld: Place D29" in front(tmp_path).get_text()


def test_chances_agree_with_the_normal_distribution_for_two_rivals():
    """Expected: P(A < B) = Φ((b − a)/√(2s²)), when the other three are far above and the fifth is one area."""
    middle = np.array([10.0, 11, 50, 60, 70])
    table = pd.DataFrame({"estimate": middle, "lower": middle - 1.96, "upper": middle + 1.96})
    first = stats.norm.cdf(1 / np.sqrt(2))
    found = chances(table, (-np.inf, np.inf), "lowest", curved=False)
    np.testing.assert_allclose(found, [first, 1 - first, 0, 0, 0], atol=0.03)  # three standard errors of 2,000 draws
    np.testing.assert_allclose(chances(np.exp(table / 50), (0, np.inf), "lowest", curved=True), found)
    assert chances(table, (-np.inf, np.inf), "highest", curved=False).tolist() == [0, 0, 0, 0, 1]
