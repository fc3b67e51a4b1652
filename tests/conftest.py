import gc
import os
import shutil
from contextlib import nullcontext

import pytest

from saelib.environment import HANDOVER_VARIABLE, OBJECTS_BETWEEN_COLLECTIONS, ONE_THREAD

os.environ.update(ONE_THREAD)  # the tests run side by side on small matrices
gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` leaves out what is marked slow. A test that takes a browser or a shared kernel needs no mark."""
    for item in items:
        if {"browser", "kernel", "report_kernel"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    gc.freeze()  # what has been imported is never garbage


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    # The headless shell opens a page with a quarter of the work that a whole browser takes.
    usual = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "msedge"]
    names = [os.environ.get("SAELIB_BROWSER", ""), *usual]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Chromium: install it, or set SAELIB_BROWSER")
    offline = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"]
    with sync_playwright() as playwright:
        options = ["--disable-background-networking", "--disable-gpu", *offline]
        yield playwright.chromium.launch(executable_path=program, args=options)


@pytest.fixture(scope="module")
def tab(browser):
    """One for a file's tests. It keeps plotly and MathJax compiled, as a reader's does."""
    return browser.new_page()


@pytest.fixture(scope="session")
def kernel():
    """One for every test that only needs somewhere to run cells, since each start takes over a second."""
    from saelib.report.notebooks.kernel import Kernel

    with Kernel() as started:
        yield started


@pytest.fixture(scope="session")
def report_kernel():
    from saelib.report.notebooks.kernel import Kernel

    with Kernel("page notebook") as started:
        yield started


@pytest.fixture(scope="module")
def reports_in_one_kernel(report_kernel):
    """For tests of what a report says. test_reruns.py and test_failures.py start a kernel for each run."""
    from nbformat.v4 import new_code_cell

    def emptied(_audiences):
        reset = f"%reset -sf\nimport os\nos.environ[{HANDOVER_VARIABLE!r}] = {str(report_kernel._handover)!r}"
        report_kernel.execute([new_code_cell(reset)], "emptying")
        return nullcontext(report_kernel)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("saelib.report.notebooks.kernel.Kernel", emptied)
        yield
