"""The page of a result, in a real browser."""

import shutil
from pathlib import Path

import dppsi
import pyarrow as pa
import pytest
from playwright.sync_api import sync_playwright

pytestmark = pytest.mark.filterwarnings("ignore:dppsi")
HOSTILE = [
    '<img src=x onerror="document.title=1">',
    "</style><script>document.title=2</script>",
    "a&amp;b, 'c'",
]
EXPOSURES = pa.table({"id": range(6000), "campaign": HOSTILE * 2000, "week": [1, 2] * 3000})
ORDERS = pa.table({"id": range(3000, 9000), "<b>shop": ["x", "x" * 90] * 3000, "<i>spend": [50] * 6000})
TABLE = {
    "count_only": True,
    "id": "id",
    "epsilon": 1000,
    "receiver_epsilon": 2,
    "sender_by": "campaign",
    "sender_groups": HOSTILE,
}


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("scripts/test brings chromium")
    with sync_playwright() as playwright:
        # It can resolve no name, so it reaches nothing but the file.
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )


def opened(browser, width=1100):
    page, asked = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(url := Path("r.html").resolve().as_uri())
    assert (
        asked == [url]
        and page.title() == page.inner_text("h1")
        and page.locator("script, img, b b, bdi *").count() == 0
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


@pytest.mark.parametrize("width", [1100, 380])
def test_a_table(browser, width):
    groups = ["x", "x" * 90]
    result = dppsi.local(
        EXPOSURES,
        ORDERS,
        by="<b>shop",
        groups=groups,
        sums="<i>spend",
        clamp=(0, 100),
        baseline=HOSTILE[2],
        html="r.html",
        **TABLE,
    )
    page = opened(browser, width)
    grid = page.locator(".grid").first
    assert grid.locator("th[scope=row]").all_inner_texts() == HOSTILE
    assert grid.locator("th[scope=col]").all_inner_texts() == groups
    assert [text.split()[0] for text in grid.locator("td[style]").all_inner_texts()] == ["500"] * 6
    assert page.locator(".card b").all_inner_texts()[:2] == ["2,000", "100,000"], "the holdout is left out"
    assert "(other)" not in page.inner_text("body") and "1 group cannot be told" in page.inner_text("#groups")
    assert page.inner_text("#verdict") == dppsi.report(result)["verdict"] == "No lift can be told from zero."
    assert "ε = 1000" in page.locator(
        "#privacy"
    ).inner_text() and f"Lift over {HOSTILE[2]}" in page.inner_text("body")


def test_a_series_has_a_trend_and_a_return(browser):
    runs = [
        dppsi.local(EXPOSURES, ORDERS, sums="<i>spend", clamp=(0, 100), baseline=HOSTILE[2], **TABLE)
        for _ in range(3)
    ]
    for spend in dict.fromkeys(HOSTILE[:2], 1000), {"campaign": HOSTILE[:2], "spend": [1000.0, 1000.0]}:
        series = dppsi.report(runs, spend=spend, html="r.html", estimates="e.parquet")
        assert series["total"]["exposed"]["return_on_spend"]["value"] == 150
    page = opened(browser)
    assert page.locator("#trend figure").first.locator("circle").count() == 3
    assert "Return on spend\n150.00" in page.inner_text("#figures")
    assert dppsi.plan(5e6, 1e6, 1e5, runs=2.0) == dppsi.plan(5000000, 1000000, 100000, runs=2)


def test_bars_have_the_lengths_of_their_figures(browser):
    crm = pa.table({"id": range(300), "shop": [HOSTILE[0]] * 200 + [HOSTILE[1]] * 100})
    dppsi.local(range(300), crm, id="id", by="shop", exact=True, html="r.html")
    page = opened(browser)
    bars = {
        row.locator("th").inner_text(): row.locator(".bar").bounding_box()["width"]
        for row in page.locator(".bars tr").all()
    }
    assert bars[HOSTILE[0]] == pytest.approx(2 * bars[HOSTILE[1]], abs=1) and bars[HOSTILE[1]] > 100
    assert "Keep this page" in page.inner_text("#audience") and "had no privacy" in page.inner_text(
        "#privacy"
    )


def test_a_count_a_published_sum_and_regions(browser):
    dppsi.local(range(300), range(100), count_only=True, html="r.html")
    assert opened(browser).locator(".card").count() == 1
    match = dppsi.local(
        EXPOSURES,
        ORDERS,
        id="id",
        sums="<i>spend",
        clamp=(0, 50),
        sum_epsilon=1,
        answers=True,
        protocol="ot",
        shareable=True,
        html="r.html",
    )
    assert [text.split("\n")[0] for text in opened(browser).locator(".card").all_inner_texts()] == [
        "Sum of <i>spend"
    ]
    dppsi.combine(ORDERS, {HOSTILE[0]: match}, rule="any", html="r.html")
    assert opened(browser).locator(".bars th").all_inner_texts() == [HOSTILE[0]]
