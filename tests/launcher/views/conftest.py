import os
from pathlib import Path

import pytest

from browsing import chromium, chromium_path, firefox
from nfp_emulate.launcher.views.report.publishing import publish
from support import generated, run_inline


@pytest.fixture(scope="module")
def browser():
    in_firefox = os.environ.get("NFP_EMULATE_TEST_BROWSER") == "firefox"
    if not in_firefox and not chromium_path():
        pytest.skip("no Chromium on PATH, so the pages are not tested")
    with firefox() if in_firefox else chromium() as launched:
        yield launched


@pytest.fixture
def view(browser):
    """Opens a folder's report. It must raise no error, and make no request."""
    page, troubles = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", lambda trouble: troubles.append(trouble))
    page.on("dialog", lambda trouble: troubles.append(trouble))
    page.on("request", lambda asked: asked.is_navigation_request() or troubles.append(asked.url))

    def show(folder):
        publish(Path(folder))
        page.goto(Path(folder, "report.html").resolve().as_uri())
        page.wait_for_selector("#now:not(:empty)")
        return page

    yield show
    page.close()
    assert not troubles


@pytest.fixture
def stormy():
    """A run folder with loss, a restart, a lasting crash, a partition and a pause."""
    faults = [
        {"at_ms": 300, "kind": "crash", "node": "f1", "until_ms": 900},
        {"at_ms": 500, "kind": "partition", "nodes": ["f3"]},
        {"at_ms": 600, "kind": "pause", "node": "s2", "until_ms": 1200},
        {"at_ms": 700, "kind": "crash", "node": "f4"},
    ]
    medium = {"loss": 0.2, "jitter_ms": 0.7, "corrupt": 0.05, "duplicate": 0.05}
    tables = {**generated(), "medium": medium, "fault": faults}
    return run_inline(tables, out="stormy", optimum_seconds=5)
