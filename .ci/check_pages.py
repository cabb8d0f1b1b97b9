"""Opens every kind of page in headless Chromium. A console error, a dialog or a request fails the check."""

import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
from playwright.sync_api import Page, sync_playwright

HOSTILE_NAME = "<script>alert(1)"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def open_page(page: Page, path: Path) -> None:
    page.goto(path.as_uri())
    for language in ["en", "ja"]:
        page.wait_for_selector(f"body[data-drawn={language}]")
        assert page.locator(".js-plotly-plot svg").count() > 0, path
        text = page.inner_text("body")
        assert "NaN" not in text and "undefined" not in text, path
        page.click("#language")


def check_selectors(page: Page, store: Path) -> None:
    lines = duckdb.execute(
        f"""select route_id, direction_id, sum(boardings) / count(distinct service_date)
            from '{store}/alightings/*/*.parquet' where hour >= 7 and hour < 10 group by all order by all"""
    ).fetchall()
    assert len(lines) == 4
    page.wait_for_selector("body[data-drawn]")
    for drawn in [".barlayer .point", ".heatmaplayer image", ".scatterlayer .js-line"]:
        assert page.locator(drawn).count() > 0, drawn
    for name, value in [("day_kind", "-1"), ("day_kind", "0"), ("from_hour", "7"), ("to_hour", "10")]:
        page.select_option(f"select[name={name}]", value)
    shows_name = False
    for route, direction, riders in lines:
        page.select_option("select[name=route]", route)
        page.select_option("select[name=direction]", str(direction))
        shown = float(page.inner_text("[data-figure=route_riders]").replace(",", ""))
        assert abs(shown - riders) <= 0.6, f"route {route}: {shown} shown, {riders} stored"
        page.wait_for_selector("body[data-drawn]")
        shows_name |= any(HOSTILE_NAME in label for label in page.locator(".xtick text").all_text_contents())
    assert shows_name and page.locator("main script").count() == 0
    for index in range(page.locator("select[name=group] option").count()):
        page.select_option("select[name=group]", index=index)
    page.select_option("select[name=from_hour]", "28")
    assert "No bus ran" in page.inner_text("main")


def check_way_from_map_to_trip(page: Page, store: Path) -> None:
    """The sample's routes are each a line of their own."""
    page.goto((store / "report.html").as_uri())
    for language in ["en", "ja"]:
        page.wait_for_selector(f"body[data-drawn={language}]")
        before = page.input_value("select[name=line]")
        page.locator("#network-map path:not(.picked)").first.dispatch_event("click")
        assert page.input_value("select[name=line]") != before
        page.select_option("select[name=trip]", index=0)
        riders = duckdb.execute(
            f"""select avg(riders) from '{store}/trips/*/*.parquet'
                where route_id = ? and trip_id_performed like '%-0-01'""",
            [page.input_value("select[name=route]")],
        ).fetchall()[0][0]
        shown = page.locator("select[name=trip]").locator("xpath=../../..").locator("td.number").first.inner_text()
        assert abs(float(shown) - riders) <= 0.06, f"{shown} shown, {riders} stored"
        page.click("#language")


def write_studies(alight: str, work: Path) -> list[Path]:
    route = duckdb.execute(f"select min(route_id) from '{work}/store/trips/*/*.parquet'").fetchall()[0][0]
    subprocess.run([alight, "network", "--store", "store", "--to", "network"], cwd=work, check=True)
    commands = [
        "fit sample-data/survey.csv --column standees --resolution 1 --replicates 19",
        "validate --store store --counts sample-data/truth/visits.csv.gz",
        f"headways --store store --route {route} --direction 0",
        "simulate scenarios/kyoto.toml --runs 5 --control all",
        "express scenarios/kyoto.toml --runs 5",
        "design network",
        "design network --objective service --iterations 5",
        "timetable --store store --save 5% --to new.zip",
    ]
    pages = [work / f"study-{number}.html" for number in range(len(commands))]
    for command, path in zip(commands, pages, strict=True):
        subprocess.run([alight, *command.split(), "--report", path], cwd=work, check=True, stdout=subprocess.DEVNULL)
    return pages


def main(alight: str, work: Path) -> None:
    faults: list[str] = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(locale="en-US")
        page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: faults.append(f"a script ran: {dialog.message}"))
        page.on(
            "request",
            lambda request: (
                None
                if request.is_navigation_request() and request.url.startswith("file:")
                else faults.append(request.url)
            ),
        )
        try:
            open_page(page, work / "store/report.html")
            check_selectors(page, work / "store")
            check_way_from_map_to_trip(page, work / "store")
            for path in write_studies(alight, work):
                open_page(page, path)
        finally:
            assert not faults, faults


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
