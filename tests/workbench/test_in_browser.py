"""A user's way through the workbench, in headless Chromium."""

import pandas as pd
from page_support import Page, browser_page, spot

from lizard_opt import examples


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")
    assert not page.is_visible("#message.error"), page.inner_text("#message")


def downloaded(page, name):
    page.click("summary:text-is('Download')")
    with page.expect_download() as download:
        page.click(f"[data-download='{name}']")
    return download.value.path()


def test_load_solve_edit_step_and_download(address):
    units = examples.load("places")
    with browser_page(address) as page:
        page.goto(address)
        page.wait_for_selector("body[data-ready]")

        for x, y in ((500, 400), (700, 500)):
            page.mouse.click(x, y)
            settle(page)
        page.mouse.move(700, 500)
        page.mouse.down()
        page.mouse.move(800, 300, steps=3)
        page.mouse.up()
        settle(page)
        assert [round(value) for value in spot(page, "#map", 1)] == [800, 300]

        page.select_option("#example", "places")
        page.wait_for_selector("#panel-data:has-text('243 points')")
        page.fill("[name=districts]", "0")
        page.click("#solve")
        page.wait_for_selector("#message.error:has-text('number of districts')")
        page.fill("[name=districts]", "4")
        page.select_option("[name=solver]", "rpa")
        page.click("#solve")
        page.wait_for_selector("#label:has-text('1. rpa')")
        settle(page)
        solved, objective = pd.read_csv(downloaded(page, "plan.csv"), dtype=str), page.inner_text("#objective")
        assert (tuple(solved["id"]), solved["district"].nunique()) == (units.ids, 4)

        south = int(units.xy[:, 1].argmin())
        other = next(name for name in "12" if name != solved["district"][south])
        page.mouse.click(*spot(page, "#map", south))
        page.wait_for_selector(f".selection:has-text('id {units.ids[south]}')")
        page.select_option("[name=district]", other)
        page.click("button:text-is('Move')")
        page.wait_for_selector("#label:has-text('edited')")
        assert page.inner_text("#objective") != objective
        edited = pd.read_csv(downloaded(page, "plan.csv"), dtype=str)
        assert edited.index[edited["district"] != solved["district"]].tolist() == [south]
        page.click("#undo")
        settle(page)
        assert page.inner_text("#objective") == objective

        page.check("[value=lasso]")
        page.mouse.move(300, 140)
        page.mouse.down()
        for corner in ((1020, 140), (1020, 895), (300, 895)):
            page.mouse.move(*corner)
        page.mouse.up()
        page.wait_for_selector(".selection:has-text('243 points selected')")
        assert objective in Page(downloaded(page, "report.html").read_text("utf-8")).text

        page.check("[value=steps]")
        steps = page.frame_locator("#steps iframe")
        steps.locator("body[data-ready]").wait_for()
        assert steps.locator("#title").inner_text() == "Split 243 units for 4 districts"
        steps.locator("#table tbody tr").nth(2).hover()
        assert steps.locator("#table .shown td").first.inner_text() == "3"
        steps.locator("#next").click()
        assert steps.locator("#title").inner_text().endswith("for 2 districts")
        steps.locator("#back").click()
        assert steps.locator("#count").inner_text().startswith("Step 1 of")
        settle(page)
