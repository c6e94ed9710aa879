import importlib.util
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

BROWSER = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")


def test_without_the_extra_the_message_gives_the_install_command(cli, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "solara" else find(name)
    )
    status, _, errors = cli("dashboard")
    assert status == 2
    assert 'pip install ".[dashboard]"' in errors


def test_a_port_in_use_is_a_clear_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, errors = cli("dashboard", "--port", taken.getsockname()[1])
    assert status == 2
    assert "another --port" in errors


@pytest.fixture
def address(tmp_path):
    command = [sys.executable, "-m", "experiments", "dashboard", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            found = re.search(r"http://[\d.:]+", server.stdout.readline())[0]
            listening = [
                c for c in psutil.Process(server.pid).net_connections() if c.status == "LISTEN"
            ]
            assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
            yield found
        finally:
            server.send_signal(signal.SIGTERM)


@pytest.mark.skipif(
    not BROWSER, reason="no Chromium on the PATH or in CHROMIUM, so the dashboard is not tested"
)
def test_the_dashboard_answers_its_controls_offline(address, tmp_path):
    from playwright.sync_api import expect, sync_playwright

    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=flags)
        page, outside = browser.new_page(viewport={"width": 1500, "height": 800}), []
        page.route(
            lambda url: not url.startswith(address),
            lambda r: (outside.append(r.request.url), r.abort()),
        )
        page.on(
            "response", lambda response: response.status >= 400 and outside.append(response.url)
        )
        page.goto(address)
        picture = page.locator("img.picture")
        expect(picture).to_be_visible()

        def changes_the_picture(action):
            before = picture.get_attribute("src")
            action()
            expect(picture).not_to_have_attribute("src", before)

        def enter(label, text):
            page.get_by_label(label).fill(text)
            page.get_by_label(label).press("Enter")

        changes_the_picture(
            page.locator(".v-input", has_text="Relaxation").locator(".v-slider").click
        )
        expect(page.get_by_text("Relaxation: 50%")).to_be_visible()
        changes_the_picture(lambda: enter("Seed", "7"))
        changes_the_picture(page.get_by_role("button", name="Step").click)
        expect(page.get_by_text("Day 1, 2 Mar 2020")).to_be_visible()
        page.get_by_role("button", name="Reset").click()
        expect(page.get_by_text("Day 0,")).to_be_visible()
        page.get_by_role("button", name="▶").click()
        expect(page.get_by_text(re.compile(r"Day \d\d,"))).to_be_visible()
        enter("Reopening date", "soon")
        expect(page.get_by_text("reopening must be a date")).to_be_visible()
        page.screenshot(path=Path(tmp_path, "dashboard.png"))
        browser.close()
    assert outside == []
