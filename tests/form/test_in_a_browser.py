"""The form as its user meets it: `saelib form`, a real browser, and clicks."""

import shutil
import subprocess
import sys
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect
from study_files import area_table, write_study

from saelib import studies
from saelib.studies.cases import DATA

RECEIVED = DATA / "received"
BY_HAND = """
chapter: jambi
title: Contoh
areas:
  - {file: podes.csv, area: [R101, R102, R103], sum: [keluarga],
     mean: [lama_sekolah], share: {jalan: 1}, auxiliary: all}
  - {file: susenas.csv, area: Kode, where: {Provinsi: 99}}
  - {file: lights.csv, area: idkec, auxiliary: all}
regency: R102N
area_size: keluarga
response: Pengeluaran
std_error: SE
blocks: Blok
"""
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("form")
    command = [sys.executable, "-m", "saelib", "form", "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        yield process.stdout.readline().split()[-1], folder, psutil.Process(process.pid)
        for one in [*psutil.Process(process.pid).children(recursive=True), process]:
            one.terminate()


@pytest.fixture
def page(browser, server):
    page = browser.new_page()
    elsewhere = []
    here = (server[0].split("?")[0], "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(here) or elsewhere.append(request.url))
    page.goto(server[0])
    expect(page.locator(".widget-upload")).to_be_visible()
    yield page
    page.close()
    assert elsewhere == []


def test_from_the_received_files_to_a_report_by_clicks_alone(page, server, tmp_path):
    with page.expect_file_chooser() as chooser:
        page.click(".widget-upload")
    chooser.value.set_files(sorted(RECEIVED.iterdir()))
    expect(page.get_by_text("It has 33 areas, and 33 of them match the 36 in podes.csv.")).to_be_visible()
    expect(page.locator(".sae-outline path")).to_have_count(36)
    page.get_by_label("Add these up").select_option("keluarga")
    page.get_by_label("Take the share of villages with").select_option("jalan")
    page.locator(".sae-field:has-text('Take the share')").get_by_label("Its value").select_option(label="1")
    expect(page.get_by_role("button", name="jalan = 1")).to_be_visible()

    page.get_by_role("button", name="Run", exact=True).click()
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_text("Stopped.")).to_be_visible()
    assert not list(server[1].glob("*/results/*"))
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.frame_locator(".sae-map").locator("#front figure .choroplethlayer").first).to_be_visible()
    report = page.request.get(page.get_by_role("link", name="Open the report").evaluate("link => link.href"))
    assert "Technical note" in report.text()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the workbook").click()

    shutil.copytree(RECEIVED, tmp_path, dirs_exist_ok=True)
    (tmp_path / "study.yml").write_text(BY_HAND, encoding="utf-8")
    columns = ["estimate", "lower", "upper"]
    found = pd.read_excel(download.value.path(), "estimates", engine="openpyxl")[columns]
    pd.testing.assert_frame_equal(found, studies.estimate(tmp_path).estimates[columns], rtol=1e-6)
    assert "import" not in page.inner_text("body")
    opener = build_opener(ProxyHandler({}))
    with pytest.raises(HTTPError, match="403"):
        opener.open(server[0].split("?")[0] + "api/kernels/0-0-0-0-0")
    assert "/login" in opener.open(report.url).url


def test_a_question_is_answered_beside_its_field_and_names_stay_text(page):
    hostile = "<img src=x onerror=alert(1)> $x$"
    table = area_table(15, 0).rename(columns={"doctors": hostile})
    page.evaluate(DROP, ["a&b.csv", table.to_csv(index=False)])
    field = page.locator(".sae-field:has-text('Census blocks in the sample')")
    expect(field).to_contain_text("Do the variances come from large samples?")
    expect(page.get_by_role("columnheader", name=hostile).or_(page.get_by_role("cell", name=hostile))).to_be_visible()
    assert page.locator(".sae-form img").count() == 0
    field.get_by_role("button", name="Many").click()
    expect(page.get_by_text("Ready to run")).to_be_visible()
    expect(field.locator(".sae-question")).to_have_count(0)

    page.get_by_label("Column to estimate").select_option(label="name")
    expect(page.locator(".sae-field:has-text('Column to estimate') .sae-problem")).to_contain_text("not a number")
    page.get_by_role("button", name="Bahasa Indonesia").click()
    expect(page.get_by_label("Kolom yang diestimasi")).to_have_value("name")


def test_it_listens_on_this_computer_only_and_needs_its_token(server):
    address, _, process = server
    processes = [process, *process.children(recursive=True)]
    assert {one.laddr.ip for own in processes for one in own.net_connections() if one.status == "LISTEN"} == {
        "127.0.0.1"
    }
    opener = build_opener(ProxyHandler({}))
    assert "/login" in opener.open(address.split("?")[0] + "?token=wrong").url


def test_a_study_is_opened_again_through_the_folders(page, server):
    write_study(server[1] / "earlier", title="Opened again")
    page.get_by_text("Or pick a file where it is").click()
    for name in ("earlier/", "study.yml"):
        page.locator(".sae-listing select").select_option(label=name)
    expect(page.get_by_label("Name of the region")).to_have_value("Opened again")
    expect(page.get_by_label("Folder", exact=True)).to_have_value(str(server[1] / "earlier"))
