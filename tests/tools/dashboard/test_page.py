"""The page in Chromium, against the daemon. Without ticks, the daemon's status stands still."""

import json
import signal
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest
from selenium.webdriver.support.wait import WebDriverWait

from bmsd.cli.main import main
from bmsd.sim.steps import Force, Load, Step
from tests.runtime.launched import launched, wait_for_writers
from tests.tools.dashboard.browser import CHROMIUM, DRIVER, chromium, dashboard, set_width

pytestmark = pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium-driver")
NAME = "<img src=x> & <b>kart</b>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def texts(browser, selector):
    """Of what can be seen."""
    script = (
        "return [...document.querySelectorAll(arguments[0])]"
        ".filter(node => node.offsetParent).map(node => node.textContent)"
    )
    return [text.replace("−", "-") for text in browser.execute_script(script, selector)]


def wait_for(browser, selector, part):
    def shown(_):
        return any(part in text for text in texts(browser, selector))

    WebDriverWait(browser, 60, 0.05).until(shown, f"{selector} never showed {part!r}")


@contextmanager
def serving(server):
    stop = threading.Event()

    def work():
        while not stop.wait(0.005):
            server.serve(time.monotonic() + 1)

    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_values_match_status_a_fault_appears_and_a_stopped_daemon_shows(browser, tmp_path, capsys):
    with ExitStack() as running:
        daemon, board = running.enter_context(
            launched(tmp_path, "modbus={port: 0}", f"pack.name='{NAME}'")
        )
        board.apply(Step(load=Load(draw_a=20)))
        daemon.run(10)
        (server,) = daemon.interfaces
        with dashboard(tmp_path, server.port) as (url, _):
            with serving(server):
                browser.get(url)
                wait_for(browser, "#contact", "Live")
                main(["status", "--json", "--port", str(server.port)])
                status = json.loads(capsys.readouterr().out)
                assert texts(browser, "#name") == [NAME]
                assert texts(browser, ".volts") == [f"{v:.3f}" for v in status["cells_v"]]
                figures = [float(text) for text in texts(browser, "#soc, #pack-v, #current-a")]
                assert figures[0] == pytest.approx(100 * status["soc"], abs=0.51)
                assert figures[1:] == pytest.approx(
                    [status["pack_v"], status["current_a"]], abs=0.006
                )
                wait_for(browser, "#exports", "Export xlsx")
                assert len(texts(browser, "canvas")) == 5
                assert browser.get_log("browser") == [], "no error, and nothing refused or missing"

            board.apply(Step(force=Force(cell=7, voltage_v=4.0)))
            daemon.run(5)
            wait_for_writers(daemon)
            with serving(server):
                wait_for(browser, "#sentence", "cell 7's voltage is high")
                assert texts(browser, "#headline") == ["Fault"]
                assert texts(browser, "#cells .bad :is(.number, .mark)") == ["7", "OV"]
                wait_for(browser, "#events .fault a", "cell_over_voltage.bmsbox")

            running.close()
            wait_for(browser, "#headline", "No contact")
            assert texts(browser, ".volts, #pack-v") == []
            browser.refresh()
            wait_for(browser, "#events", "bmsd stopped")
            browser.get("about:blank")


def test_372_cells_fit_a_phone_without_a_history_and_a_hung_server_shows(browser, tmp_path, serve):
    rig = serve(preset="lead-acid-372s")
    rig.board.apply(Step(force=Force(cell=217, voltage_v=1.3)))
    rig.run(1)
    set_width(browser, 360)
    with rig.in_background(), dashboard(tmp_path, rig.tcp.port) as (url, process):
        browser.get(url)
        wait_for(browser, "#cells .bad .number", "217")
        wait_for(browser, "#history-note", "There is no history")
        assert len(texts(browser, ".volts")) == 12
        browser.execute_script("document.getElementById('all-cells').click()")
        assert len(texts(browser, ".volts")) == 372
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        process.send_signal(signal.SIGSTOP)
        try:
            wait_for(browser, "#headline", "No contact")
        finally:
            process.send_signal(signal.SIGCONT)
        wait_for(browser, "#contact", "Live")
        browser.get("about:blank")
