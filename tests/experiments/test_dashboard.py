import importlib.util
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from deterministic import Group, Scenario

TOWN = Scenario.nyc(population=85_510, end="2020-10-31").replace(
    name="<i>Town", groups=[Group(name="a", share=0.7), Group(name="b", share=0.3)]
)
SCRIPT = "/_solara/cdn/requirejs@2.3.6/require.js"
WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}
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


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Serve the page with a cache of its own, and with a mock in place of the CDN."""
    folder, fetched = tmp_path_factory.mktemp("dashboard"), []
    TOWN.save(folder / "scenario.toml")
    cache = folder / "cache"
    shutil.copytree(Path(sys.prefix, "share/solara/cdn"), cache, copy_function=os.symlink)
    (cache / "folder/inner").mkdir(parents=True)

    class Cdn(BaseHTTPRequestHandler):
        def do_GET(self):
            fetched.append(self.path)
            self.send_response(200)
            self.end_headers()

    command = [sys.executable, "-m", "experiments", "dashboard", ".", "--no-browser", "--port", "0"]
    with HTTPServer(("127.0.0.1", 0), Cdn) as cdn:
        threading.Thread(target=cdn.serve_forever, args=[0.05], daemon=True).start()
        env = os.environ | {
            "SOLARA_ASSETS_CDN": f"http://127.0.0.1:{cdn.server_port}/",
            "SOLARA_ASSETS_PROXY_CACHE_DIR": str(cache),
            "no_proxy": "127.0.0.1",
        }
        with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE) as server:
            try:
                port = int(re.search(rb"http://127.0.0.1:(\d+)", server.stdout.readline())[1])
                listening = [
                    c for c in psutil.Process(server.pid).net_connections() if c.status == "LISTEN"
                ]
                assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
                yield SimpleNamespace(port=port, folder=folder, fetched=fetched)
            finally:
                server.send_signal(signal.SIGTERM)
                cdn.shutdown()


def ask(served, path, method="GET", **headers):
    with closing(HTTPConnection("127.0.0.1", served.port, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.read()


def test_a_header_cannot_send_later_pages_elsewhere_for_their_scripts(served):
    for headers in ({"Script-Name": "/elsewhere"}, {}):
        status, page = ask(served, "/", **headers)
        assert status == 200
        assert b"/elsewhere" not in page


@pytest.mark.parametrize(
    ("path", "headers", "welcome"),
    [
        ("/", {}, 200),
        (SCRIPT, {}, 200),
        ("/_solara/api/close/k?session_id=s", {"method": "POST"}, 200),
        ("/jupyter/api/kernels/k/channels?session_id=s", WEBSOCKET, 101),
    ],
)
def test_a_foreign_host_or_origin_is_refused(served, path, headers, welcome):
    def status(host, **origin):
        return ask(served, path, Host=host, **origin, **headers)[0]

    own = f"127.0.0.1:{served.port}"
    for host in (own, f"localhost:{served.port}"):
        assert status(host) == status(host, Origin=f"http://{host}") == welcome
    for host in (f"other.test:{served.port}", "127.0.0.1.other.test"):
        assert status(host) == status(host, Origin=f"http://{host}") == 400
    for origin in ("http://other.test", "null", "", "http://127.0.0.1:1", f"http://{own}.test"):
        assert status(own, Origin=origin) == 403


def test_a_request_fetches_nothing_writes_nothing_and_reads_only_the_pages_files(served):
    before = sorted(served.folder.rglob("*"))
    paths = [f"/_solara/cdn/{name}" for name in ("absent@1/a.js", "absent", "folder/inner")]
    paths += ["/_solara/cdn/../scenario.toml", "/scenario.toml", "/resourcez?verbose"]
    for mount in ("_solara/cdn", "static", "static/assets", "jupyter/nbextensions"):
        for up in ("", "../" * 20, "%2e%2e/" * 20):
            paths.append(f"/{mount}/{up}{served.folder}/scenario.toml")
    assert {path: ask(served, path)[0] for path in paths} == dict.fromkeys(paths, 404)
    assert served.fetched == []
    assert sorted(served.folder.rglob("*")) == before


@pytest.mark.skipif(
    not BROWSER, reason="no Chromium on the PATH or in CHROMIUM, so the dashboard is not tested"
)
def test_the_dashboard_answers_its_controls_offline(served):
    from playwright.sync_api import expect, sync_playwright

    address = f"http://127.0.0.1:{served.port}"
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
        pictures = page.locator(".panels img")
        expect(pictures).to_have_count(4)
        expect(page.get_by_role("heading")).to_have_text("<i>Town, 85,510 people in 2 groups")
        expect(page.get_by_text("totals over 2 groups")).to_be_visible()
        expect(page.get_by_text(re.compile(r"Deaths peak around \d+ Sep 2020"))).to_be_visible()

        def press(name, then):
            page.get_by_role("button", name=name).click()
            expect(page.get_by_text(then)).to_be_visible()

        before = pictures.first.get_attribute("src")
        press("Step", "Day 1, 2 Mar 2020")
        expect(pictures.first).not_to_have_attribute("src", before)
        page.get_by_text("Play the people").click()
        expect(page.get_by_text("a random 6,000 of the 85,510 people").last).to_be_visible()
        before = pictures.first.get_attribute("src")
        press("Step", "Day 1, 2 Mar 2020")
        expect(pictures.first).not_to_have_attribute("src", before)
        page.get_by_text("Play the people").click()
        expect(pictures).to_have_count(4)
        press("Step", "Day 1, 2 Mar 2020")
        press("Reset", "Day 0,")
        press("Step", "Day 1, 2 Mar 2020")

        page.set_viewport_size({"width": 390, "height": 800})
        press("Pin to compare", "Pinned: 200 tests a day and 100% relaxation")
        before = pictures.last.get_attribute("src")
        page.locator(".v-input", has_text="Relaxation").locator(".v-slider").click()
        expect(page.get_by_text("fewer deaths on average")).to_be_visible()
        expect(page.get_by_text("Day 0,")).to_be_visible()
        expect(pictures.last).not_to_have_attribute("src", before)
        edges = page.locator(".page :is(img, button, .v-input, h1)").evaluate_all(
            "all => all.map(e => e.getBoundingClientRect()).flatMap(box => [box.left, box.right])"
        )
        assert 0 <= min(edges) < max(edges) <= 390
        assert pictures.first.bounding_box()["width"] > 340

        page.get_by_label("More beds than").fill("400")
        page.get_by_label("More beds than").press("Enter")
        # What is being typed outlasts the answers that arrive meanwhile.
        page.get_by_label("Reopening date").fill("<b>{{ 1 + 1 }}")
        expect(page.locator(".deadline")).to_contain_text("this cut must begin by")
        expect(page.get_by_label("Reopening date")).to_have_value("<b>{{ 1 + 1 }}", timeout=5000)
        page.get_by_label("Reopening date").press("Enter")
        expect(page.get_by_text("not '<b>{{ 1 + 1 }}'")).to_be_visible()
        page.get_by_label("Reopening date").fill("2021-01-01")
        page.get_by_label("Reopening date").press("Enter")
        expect(page.get_by_text("is after the end")).to_be_visible()
        with page.expect_download() as saved:
            page.get_by_role("button", name="Save TOML").click()
        assert Scenario.load(saved.value.path()) == TOWN.with_policy(relaxation=0.5)
        press("▶", re.compile(r"Day ([2-9]|\d\d+),"))
        browser.close()
    assert outside == served.fetched == []
