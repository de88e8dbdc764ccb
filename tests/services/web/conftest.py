import pytest

from tests.support.control_room import Plant, Service, chromium
from tests.support.environment import wait_for

PATIENCE_MS = 120_000  # It only stops a hung test.


@pytest.fixture(scope="session")
def leaking(tmp_path_factory):
    """A service whose gen_b has a standing leak, while gen_a is healthy."""
    with Service(tmp_path_factory.mktemp("leaking")) as service, Plant(service) as plant:
        wait_for(lambda: all(asset["data"] == "live" for asset in service.read("assets")))
        wait_for(lambda: len(service.read("assets/demo/gen_b/trends")["risk"]["fire"]["low"]) > 0)
        plant.play("gen_b", "large_leak", from_s=175)
        wait_for(lambda: service.alarm("gen_b", "gas_release")["active"])
        yield service


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A page, which must end with no script error, no breach of its policy and one origin asked."""
    faults, addresses = [], []
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", lambda request: addresses.append(request.url))
        context.on("weberror", lambda fault: faults.append(fault.error.stack))
        context.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        page = context.new_page()
        page.on("websocket", lambda socket: addresses.append(socket.url))
        yield page
    assert faults == []
    assert len({url.split("/")[2] for url in addresses if not url.startswith("data:")}) == 1
