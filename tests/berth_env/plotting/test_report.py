"""The HTML report, in a real browser."""

import json
import os
import re
import shutil

import pytest
from helpers import make, rows

from berth_env.cli.main import main
from berth_env.plotting.report.page import report_html

NAME = "</script><img src=x onerror=document.title='hacked'>"


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not driver:
        assert not os.environ.get("CI"), "CI must install chromium and chromium-driver"
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync window-size=1400,1000"
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in flags.split() + ["no-sandbox"] * is_root:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


def find(browser, selector):
    return browser.find_elements("css selector", selector)


def open_report(browser, folder, *words):
    assert main(["run", "--policy", "fcfs", "--period", "daily", "--out", str(folder), *words]) == 0
    browser.get((folder / "report.html").as_uri())


def test_stepping_through_the_decisions_adds_up_to_the_cost(browser, tmp_path):
    open_report(browser, tmp_path, "--config", "storm", "--set", "weeks=1", "--set", "terminals=1")
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert len(find(browser, "#chart .call")) == len(rows(tmp_path / "schedule.csv"))
    assert len(find(browser, "#chart .template")) == len(find(browser, "#chart .call"))
    assert len(find(browser, "#chart rect.closed")) == len(summary["closures"]) == 1
    assert find(browser, "#chart .wait") and find(browser, "#chart .capacity")
    cost = 0
    for decision in range(1, int(find(browser, "#decision")[0].get_attribute("max")) + 1):
        find(browser, "#next")[0].click()
        moment = find(browser, "#moment")[0].text
        assert moment.startswith(f"Decision {decision} of")
        cost += float(moment.rpartition(" ")[2])
    assert cost == pytest.approx(summary["cost"], abs=0.06)
    assert "B1: deferred" in find(browser, "#legend")[0].text
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def test_hovering_shows_details_and_a_name_stays_text(browser, write, tmp_path):
    from selenium.webdriver import ActionChains

    calls = write(f"vessel,length_m,eta,etd,ata,atd\n{NAME},300,0,20,8,28")
    open_report(browser, tmp_path, "--calls", str(calls))
    ActionChains(browser).move_to_element(find(browser, "#chart .stay")[0]).perform()
    details = find(browser, "#details")[0].text
    assert details.startswith(f"{NAME}, 300 m\nLate")
    assert details.endswith("Cost 2")
    assert not find(browser, "img")
    assert browser.title.startswith("fcfs")


def test_a_decision_shows_what_was_believed_what_was_planned_and_what_happened(browser, tmp_path):
    keys = ["--set", "weeks=1", "--set", "terminals=1", "--period", "weekly"]
    open_report(browser, tmp_path, "--config", "uncertain-small", *keys)
    calls = [call for call in rows(tmp_path / "schedule.csv") if call["carried_over"] == "0"]
    announced = {(call["vessel"], call["eta_h"]): float(call["eta_h"]) for call in calls}
    for row in rows(tmp_path / "announcements.csv"):
        if float(row["at_h"]) <= 0:
            announced[row["vessel"], row["eta_h"]] = float(row["arrival_h"])
    planned = [row for row in rows(tmp_path / "plans.csv") if row["decided_h"] == "0"]

    def starts(view, selector):
        find(browser, f"#views [value={view}]")[0].click()
        boxes = find(browser, f"#chart {selector} .stay")
        return sorted(hour for box in boxes if (hour := float(box.get_attribute("x")) / 7) >= 0)

    find(browser, "#next")[0].click()
    believed = starts("believed", ".tentative")
    assert believed == sorted(max(hour, 0) for hour in announced.values())
    assert believed != sorted(float(call["arrival_h"]) for call in calls)
    assert starts("planned", ".tentative") == sorted(float(row["start_h"]) for row in planned)
    assert starts("happened", ".call") == sorted(float(call["start_h"]) for call in calls)
    cost = 0
    for _ in range(int(find(browser, "#decision")[0].get_attribute("max"))):
        cost += float(find(browser, "#moment")[0].text.rpartition(" ")[2])
        find(browser, "#next")[0].click()
    assert cost == pytest.approx(sum(float(call["cost"]) for call in calls), abs=0.03)
    assert browser.get_log("browser") == []


def test_two_policies_are_shown_with_dates_berths_and_moves(browser, write, tmp_path):
    calls = write(f"""
        vessel,eta,etd,ata,atd,berth
        a,2025-03-29 22:00,2025-03-30 08:00,2025-03-30 04:00,2025-03-30 14:00,北泊位
        b,2025-03-30 08:00,2025-03-30 18:00,2025-03-30 08:00,2025-03-30 18:00,北泊位
        c,2025-03-31 08:00,2025-03-31 18:00,2025-03-31 08:00,2025-03-31 18:00,{NAME[:19]}
    """)
    keys = ["--set", "timezone=Europe/Madrid", "--set", "step_h=1", "--versus", "right-shift"]
    open_report(browser, tmp_path, "--calls", str(calls), *keys)
    assert [one.text for one in find(browser, "#axis text")] == [NAME[:19], "北泊位"] * 2
    days = find(browser, "#chart .day")[:3]
    assert [one.text for one in days] == ["Sat 29 Mar", "Sun 30 Mar", "Mon 31 Mar"]
    assert [float(one.get_attribute("x")) for one in days] == [4, 4 + 7 * 24, 4 + 7 * 47]
    assert not find(browser, "#chart .yard")
    assert [one.text.split(",")[0] for one in find(browser, ".caption")] == ["fcfs", "right-shift"]
    rival = find(browser, "#chart .panel")[1]
    assert len(find(rival, ".move")) == 2
    browser.execute_script("arguments[0].focus()", find(rival, ".call")[1])
    details = find(browser, "#details")[0].text
    assert "Waited 6 h" in details and "At 北泊位; template 北泊位" in details
    assert re.search(r"Ends Mon,? 31 Mar 2025,? (at )?00:00", details)
    assert rows(tmp_path / "versus-schedule.csv")[1]["berth"] == "北泊位"
    assert browser.get_log("browser") == []


@pytest.fixture
def queue(browser, write, tmp_path):
    """An open report in which call a is late, and calls b and c each wait behind it."""
    calls = write("""
        vessel,length_m,eta,etd,position_m,ata,atd
        a,300,0,20,0,8,28
        b,300,20,40,0,20,40
        c,300,40,60,0,40,60
    """)
    open_report(browser, tmp_path, "--calls", str(calls), "--set", "quay_m=300")
    point_at(browser, find(browser, "h1")[0])
    return find(browser, "#chart .call")


def point_at(browser, element):
    from selenium.webdriver import ActionChains

    ActionChains(browser).move_to_element(element).perform()


def visible_lines(browser):
    """The hours at which the waiting lines and the moving lines that are drawn begin."""
    script = """
        return [...document.querySelectorAll(arguments[0])]
            .filter((line) => line.getBoundingClientRect().width > 0)
            .map((line) => Math.floor(line.getAttribute("x1") / 7));
    """
    return [browser.execute_script(script, f"#chart {kind}") for kind in (".wait", ".move line")]


def test_the_report_opens_with_the_template_and_no_lines(browser, queue):
    assert visible_lines(browser) == [[], []]
    assert [one.is_displayed() for one in find(browser, "#chart .template")] == [True] * 3


def test_only_the_call_under_the_pointer_has_its_lines(browser, queue):
    point_at(browser, queue[0])
    assert visible_lines(browser) == [[], [0]]
    point_at(browser, queue[1])
    assert visible_lines(browser) == [[20], [20]]
    point_at(browser, find(browser, "h1")[0])
    assert visible_lines(browser) == [[], []]


def test_a_call_has_its_lines_for_as_long_as_it_has_the_focus(browser, queue):
    from selenium.webdriver import ActionChains, Keys

    browser.execute_script("arguments[0].focus()", queue[1])
    ActionChains(browser).send_keys(Keys.TAB).perform()
    assert visible_lines(browser) == [[40], [40]]
    point_at(browser, queue[2])
    point_at(browser, find(browser, "h1")[0])
    assert visible_lines(browser) == [[40], [40]]
    find(browser, "h1")[0].click()
    assert visible_lines(browser) == [[], []]


def test_all_lines_are_shown_on_request_at_every_decision_point(browser, queue):
    every_line = [[20, 40], [0, 20, 40]]
    find(browser, "#all-lines")[0].click()
    assert visible_lines(browser) == every_line
    find(browser, "#next")[0].click()
    assert visible_lines(browser) == every_line
    find(browser, "#all-lines")[0].click()
    assert visible_lines(browser) == [[], []]
    assert browser.get_log("browser") == []


def test_the_tab_key_skips_calls_that_left_before_the_chart_begins(browser, tmp_path):
    open_report(browser, tmp_path, "--config", "small", "--set", "weeks=1", "--set", "terminals=1")
    in_sight = [call for call in rows(tmp_path / "schedule.csv") if float(call["end_h"]) > 0]
    assert len(find(browser, ".call[tabindex]")) == len(in_sight) < len(find(browser, ".call"))


@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
def test_each_view_shows_a_calls_own_cranes_and_the_stay_that_goes_with_them(
    browser, write, tmp_path
):
    """The template has 2 cranes for 24 crane-hours. The plan has 4, and the work is really 32."""
    calls = write("""
        vessel,length_m,eta,etd,ata,atd,min_cranes,max_cranes,cranes
        Alder,300,0,12,0,16,1,4,2""")
    env = make("BerthWeekly-v0", calls=calls, crane_pool=5, step_h=1, foresight_h=0)
    env.step(env.layout.write_action(env.layout.read(env.reset(seed=0)[0]), [(0, 0, 0, 4)]))
    (tmp_path / "report.html").write_bytes(report_html(env.schedule(), "by hand"))
    browser.get((tmp_path / "report.html").as_uri())

    point_at(browser, find(browser, "#chart .at-work")[0])
    assert find(browser, "#details")[0].text.endswith("\n4 of 5 at work")
    area = find(browser, "#chart .at-work")[0].rect
    assert (area["width"], area["height"]) == pytest.approx((7 * 8, 90 * 4 / 5), abs=1)
    find(browser, "#next")[0].click()
    for view, cranes, hours in ("believed", "2", 12), ("planned", "4", 6), ("happened", "4", 8):
        find(browser, f"#views [value={view}]")[0].click()
        assert [one.text for one in find(browser, "#chart .badge")] == [cranes]
        assert float(find(browser, "#chart .stay")[0].get_attribute("width")) == 7 * hours
    point_at(browser, find(browser, "#chart .stay")[0])
    details = find(browser, "#details")[0].text
    assert "at 0 m, with 4 cranes\n" in details
    assert "4 cranes; template 2, allowed 1 to 4\nWork 32 crane-hours; template 24" in details
    assert browser.get_log("browser") == []


def test_outages_are_shown_in_each_policys_pool(browser, tmp_path):
    keys = ["--set", "weeks=1", "--set", "terminals=1", "--set", "outages_per_week=2"]
    open_report(browser, tmp_path, "--config", "uncertain-cranes", "--versus", "right-shift", *keys)
    outages = json.loads((tmp_path / "summary.json").read_text())["outages"]
    assert len(outages) == 2 and len(find(browser, "#chart .pool")) == 2
    boxes = find(browser, "#chart .outage")
    for box, outage in zip(boxes, outages * 2, strict=True):
        drawn = [float(box.get_attribute(name)) for name in ("x", "width", "height")]
        hours = outage["end_h"] - outage["start_h"]
        assert drawn == pytest.approx(
            [7 * outage["start_h"], 7 * hours, 50 * outage["cranes"] / 11]
        )
    point_at(browser, boxes[0])
    assert find(browser, "#details")[0].text.startswith(f"Outage of {outages[0]['cranes']} crane")
    assert browser.get_log("browser") == []


def test_without_a_pool_the_report_has_no_cranes(browser, queue):
    assert not find(browser, ".badge, .pool, .outage")
    point_at(browser, queue[0])
    assert "crane" not in find(browser, "body")[0].text.lower()
