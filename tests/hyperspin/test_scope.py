"""The scope on a virtual bench: its watcher, its server's guards, and its page in a browser."""

import asyncio
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import aiohttp
import pytest
from aiohttp.test_utils import TestClient, TestServer

import hyperspin
from benchmarks.benches import port_of
from fpga.host.driver import Driver
from fpga.host.link import Link
from hyperspin.scope import server, watcher
from hyperspin.scope.view import BenchView
from hyperspin.scope.watcher import Watcher
from tests.conftest import hear_interrupts, missing
from tests.hyperspin.calibration.test_calibrate import LAB
from tests.hyperspin.calibration.test_calibrate import saved as saved


def until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end
        time.sleep(0.02)
    return found


def test_the_view_finds_the_echo_with_and_without_a_calibration(tmp_path, saved):
    with hyperspin.open_port(port_of(tmp_path, **LAB)) as line:
        driver = Driver(Link(line))
        delay, blind = driver.read("output_delay"), BenchView(driver, None)
        raw = blind.frame(pump=False, pattern=True)
        assert raw["lag"] == LAB["adc_delay"] + LAB["dac_delay"] and raw["echo"] < -0.4  # it is inverted
        assert "--calibration" in blind.shot()["why"]
        blind.close()
        assert driver.read("output_delay") == delay

        view = BenchView(driver, saved)
        dark, lit = (view.frame(pump=pump, pattern=True) for pump in (False, True))
        assert [dark["echo"], lit["echo"]] == pytest.approx([dark["expected"], lit["expected"]], rel=0.1)
        assert 0.9 > lit["peak"] > 10 * dark["peak"] > 20 * view.frame(pump=False, pattern=False)["peak"]
        for number in (1, 2):
            shot = view.shot()
            assert (shot["number"], shot["trips"][-1], len(shot["light"])) == (number, 300, 8)
            assert min(abs(curve[-1]) for curve in shot["light"]) > 1 > 10 * abs(shot["light"][0][0])
            view.frame(pump=True, pattern=True)
        assert "busy" not in driver.status()  # no light outlasts its burst


class Plug:
    """A line that can be pulled out, as a USB cable can."""

    def __init__(self, line):
        self.line, self.is_in = line, True
        self.read, self.pause, self.close = line.read, line.pause, lambda: None

    def write(self, data):
        if not self.is_in:
            raise OSError(5, "Input/output error")
        return self.line.write(data)


@pytest.fixture
def watched(tmp_path, monkeypatch):
    monkeypatch.setattr(watcher, "_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(watcher, "_FRAME_SECONDS", 0.01)
    with hyperspin.open_port(port_of(tmp_path, **LAB)) as line:
        plug = Plug(line)
        monkeypatch.setattr("fpga.host.link.open_port", lambda name: plug)
        watching = Watcher("bench", None)
        (thread := threading.Thread(target=watching.run, args=[lambda: None])).start()
        yield watching, plug
        watching.stop()
        thread.join()


def test_a_board_that_is_unplugged_is_said_so_and_comes_back_with_the_pump_off(watched):
    watching, plug = watched
    watching.count_page(+1)
    watching.switch("pump", True)
    until(lambda: watching.state()["shot"])
    plug.is_in = False
    assert "unplugged" in until(lambda: watching.state()["fault"])
    watching.switch("pump", True)
    plug.is_in = True
    until(lambda: not watching.state()["fault"])
    assert not watching.state()["pump"]


def with_client(watching, visit):
    async def main():
        async with TestClient(
            TestServer(server._application(server._Pages(watching), "127.0.0.1"))
        ) as client:
            await visit(client)

    asyncio.run(main())


def test_the_pump_goes_off_with_the_last_page(watched):
    watching, _ = watched

    async def visit(client):
        first, second = await client.ws_connect("/live"), await client.ws_connect("/live")
        for text in ("{", "[]", '{"laser": true}', '{"pump": "no"}', '{"pump": true}'):
            await first.send_str(text)
        while not (await second.receive_json(timeout=30))["pump"]:
            pass
        await first.close()
        await asyncio.to_thread(until, lambda: watching._pages == 1)
        assert watching.state()["pump"]
        await second.close()

    with_client(watching, visit)
    assert not watching.state()["pump"]


def test_other_sites_are_refused(watched):
    async def visit(client):
        own = f"http://{client.host}:{client.port}"
        for headers in (
            {"Origin": "http://other.example"},
            {"Origin": "null"},
            {"Origin": f"http://{client.host}:1"},
            {"Host": "other.example", "Origin": "http://other.example"},  # a name that was pointed here
            {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"},
        ):
            assert (await client.get("/", headers=headers)).status == 403
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await client.ws_connect("/live", headers=headers)
        link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
        for headers in ({}, {"Origin": own}, {"Host": "localhost:9"}, link):
            page = await client.get("/", headers=headers)
            assert page.status == 200 and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]

    with_client(watched[0], visit)


@pytest.mark.parametrize("listen", ["localhost", "127.0.0.1:99999", "http://127.0.0.1:80/", "127.0.0.1:x"])
def test_a_bad_address_is_refused(cli, listen):
    done = cli("scope", "--port", "sim:none.toml", "--listen", listen)
    assert done.code == 2 and "--listen takes a host and a port" in done.err


def test_an_address_that_is_taken_or_a_missing_board_is_an_error(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in cli("scope", "--port", "none", "--listen", taken.getsockname()[1]).err
    assert "cannot open" in cli("scope", "--port", tmp_path / "none", "--listen", "0").err


@contextmanager
def browser(folder):
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        missing("chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync"
    flags += " disable-component-update window-size=1400,1000" + " no-sandbox" * (os.geteuid() == 0)
    for flag in (*flags.split(), f"user-data-dir={folder}"):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as page:
        yield page


@pytest.mark.slow
def test_in_a_browser_the_trace_moves_and_the_pump_changes_it(tmp_path, saved):
    words = ["scope", "--port", port_of(tmp_path, **LAB), "--calibration", saved, "--listen", "127.0.0.1:0"]
    command = [sys.executable, "-m", "hyperspin", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=hear_interrupts) as scope:
        try:
            with browser(tmp_path / "profile") as page:
                page.get(re.search(r"http://127\.0\.0\.1:\d+/", scope.stdout.readline())[0])

                def drawn(name):
                    return page.execute_script(f"return document.getElementById('{name}').data?.[0].y")

                first = until(lambda: drawn("train"))
                until(lambda: drawn("train") != first)
                page.find_element("id", "pump").click()
                until(lambda: max(drawn("train")) > 10 * max(first))
                assert abs(until(lambda: drawn("shot"))[-1]) > 1
                assert float(page.find_element("id", "echo").text) == pytest.approx(1.2, abs=0.1)
                assert until(lambda: drawn("pilots-gain"))[-1] == pytest.approx(1, abs=0.05)
                assert page.save_screenshot(tmp_path / "scope.png")
                assert not [entry for entry in page.get_log("browser") if entry["level"] == "SEVERE"]
                page.get("about:blank")
                page.back()
                until(lambda: (train := drawn("train")) and max(train) < 2 * max(first))
                scope.send_signal(signal.SIGINT)
                assert scope.wait(30) == 130
                until(lambda: "lost the program" in page.find_element("id", "fault").text)
        finally:
            scope.kill()
