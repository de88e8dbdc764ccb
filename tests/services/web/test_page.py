"""The page in Chromium, against a real ``serve``. The ``page`` fixture checks every request."""

import signal

import pytest
from playwright.sync_api import expect

from tests.support.control_room import Plant, Service, sign_in
from tests.support.environment import wait_for

pytestmark = pytest.mark.browser

MARKUP = '<img src=x onerror="document.title=1"> & <b>so</b>'


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def banner(page, title):
    return page.get_by_role("alert").filter(has_text=title)


def open_view(page, name):
    page.get_by_role("navigation").get_by_role("link", name=name).click()


def test_leak_raises_an_alarm_whose_acknowledgement_survives_a_restart(page, tmp_path):
    with Service(tmp_path) as service, Plant(service) as plant:
        sign_in(page, service.url, "desk")
        cards, strip = page.get_by_role("article"), page.get_by_label("Most urgent alarm")
        expect(cards.filter(has_text="Broadly acceptable")).to_have_count(2)
        expect(cards.first).to_contain_text("Generator A")
        expect(cards.first).to_contain_text("1 in ")
        expect(strip).to_contain_text("No alarms")

        plant.play("gen_b", "large_leak")
        expect(cards.first).to_contain_text("Generator B")
        expect(cards.first.locator(".chip.intolerable")).to_have_text("Intolerable")
        cards.first.get_by_role("link", name="Gas release").click()
        alarm = region(page, "Selected alarm")
        expect(alarm).to_contain_text("Gas release on Generator B")
        expect(alarm).to_contain_text("Unacknowledged")
        expect(alarm).to_contain_text("Check the fire and gas panel")
        expect(alarm).to_contain_text("odds \N{MULTIPLICATION SIGN}")
        alarm.get_by_role("button", name="Acknowledge", exact=True).press("Enter")
        expect(alarm).to_contain_text("· Acknowledged")

        service.kill()
        expect(banner(page, "Connection lost")).to_contain_text("Everything here is stale")
        assert page.title().startswith("STALE")
        service.start()
        expect(banner(page, "Connection lost")).to_have_count(0)
        page.reload()
        expect(alarm).to_contain_text("Gas release on Generator B")
        expect(alarm).to_contain_text("· Acknowledged")
        open_view(page, "Records")
        line = region(page, "Audit trail").get_by_role("row").filter(has_text="Acknowledge")
        expect(line).to_contain_text("desk")

        # A hung service closes no socket.
        service.process.send_signal(signal.SIGSTOP)
        expect(banner(page, "Connection lost")).to_be_visible()
        service.process.send_signal(signal.SIGCONT)
        expect(banner(page, "Connection lost")).to_have_count(0)


def test_viewer_is_refused_an_acknowledgement(page, leaking):
    sign_in(page, f"{leaking.url}/#/alarms?asset=demo/gen_b&alarm=gas_release", "wall")
    region(page, "Selected alarm").get_by_role("button", name="Acknowledge", exact=True).click()
    expect(page.get_by_role("status")).to_contain_text("A viewer may not do this")
    assert not [line for line in leaking.read("audit") if line["who"] == "wall"]
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_every_view_opens_from_the_keyboard_and_shows_the_leak(page, leaking):
    sign_in(page, leaking.url, "wall")
    page.keyboard.press("2")
    expect(region(page, "Bow-tie").locator(".top.intolerable")).to_contain_text("Intolerable")
    expect(region(page, "Generator set").locator(".callout.abnormal").first).to_be_visible()
    expect(region(page, "Risk and readings").locator(".legend .dashed")).to_be_visible()
    page.keyboard.press("3")
    expect(region(page, "Alarm load against EEMUA 191")).to_contain_text("raised")
    page.keyboard.press("4")
    page.get_by_role("button", name="+ Fuel isolated").click()
    expect(page.get_by_role("row").filter(has_text="Uncontrolled")).to_contain_text("rarer")
    page.keyboard.press("6")
    top_event = region(page, "Bow-tie").locator(".top")
    page.get_by_role("slider", name="Time").press("End")
    expect(top_event).to_contain_text("%")
    page.get_by_role("slider", name="Time").press("Home")
    expect(top_event).to_contain_text("1 in ")
    page.get_by_role("button", name="When did it begin?").click()
    expect(region(page, "Risk and readings")).to_contain_text("it began at about")


def test_inhibit_is_shown_until_restored_and_its_reason_stays_text(page, leaking):
    sign_in(page, f"{leaking.url}/#/records?asset=demo/gen_a", "desk")
    form = region(page, "Inhibit")
    form.get_by_label("Barrier or sensor").select_option("gas_3")
    form.get_by_label("Reason").fill(MARKUP)
    form.get_by_role("button", name="Record inhibit").click()
    expect(region(page, "Audit trail").get_by_role("cell", name=MARKUP)).to_have_text(MARKUP)
    form.get_by_role("button", name="Restore…").click()
    assert leaking.read("assets/demo/gen_a")["sensors"]["gas_3"]["health"] == "inhibited"
    page.get_by_role("dialog").get_by_label("Reason").fill("Back in use")
    page.keyboard.press("Enter")
    expect(form.get_by_role("button", name="Restore…")).to_have_count(0)


def test_alarm_is_shelved_with_a_reason_and_an_end(page, leaking):
    sign_in(page, f"{leaking.url}/#/alarms?asset=demo/gen_a&alarm=unknown_condition", "desk")
    alarm = region(page, "Selected alarm")
    alarm.get_by_role("button", name="Shelve…").click()
    page.get_by_role("dialog").get_by_label("For").select_option("4 h")
    page.get_by_role("dialog").get_by_label("Reason").fill("Load test")
    page.keyboard.press("Enter")
    expect(alarm).to_contain_text("Shelved · Until")
    expect(page.get_by_label("Most urgent alarm")).to_contain_text("1 set aside")
    wait_for(lambda: leaking.alarm("gen_a", "unknown_condition")["shelved_until"])


def test_integrity_case_opens_from_the_page(page, leaking):
    sign_in(page, f"{leaking.url}/#/records", "wall")
    page.get_by_label("Period of the case").select_option("Whole record")
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Asset Integrity Case").click()
    case = opened.value
    expect(case.locator("#summary")).to_contain_text("gen_b. In the intolerable band: Gas release")
    expect(case.locator("header")).not_to_contain_text("1970-")
    case.emulate_media(media="print")
    case.set_viewport_size({"width": 688, "height": 900})  # A4, inside its margins.
    expect(case.locator("#model")).to_be_visible()
    assert case.evaluate("() => document.documentElement.scrollWidth") == 688


def test_reference_lists_the_api(page, leaking):
    page.goto(f"{leaking.url}/api/docs")
    expect(page.get_by_role("heading", name="GET /api/v1/assets", exact=True)).to_be_visible()


def test_a_link_to_one_alarm_never_offers_the_buttons_of_another(page, leaking):
    sign_in(page, f"{leaking.url}/#/alarms?asset=demo/gen_a&alarm=removed", "desk")
    expect(region(page, "Alarm list")).to_contain_text("Gas release")
    assert region(page, "Selected alarm").count() == 0
