"""Serving the dashboard."""

import contextlib
import logging
import os
import re
import socket
import warnings
import webbrowser

from abm import run_ensemble
from deterministic import InputError, Scenario, checks
from experiments.dashboard.controls import Controls

HOST = "127.0.0.1"
# Solara imports the page by its name, so its controls cannot be an argument of it.
served = Controls.at_first(None)


def serve_dashboard(
    scenario: Scenario | None = None,
    *,
    contact: float | None = None,
    beds_over: int | None = None,
    port: int = 8765,
    browser: bool = True,
) -> None:
    """Serve the dashboard on the loopback address until Ctrl-C: `secondwave dashboard`.

    Without a scenario it shows New York City. `contact` and `beds_over` are where those controls
    begin. Port 0 takes any free port. The address is logged to the logger "secondwave".
    """
    global served
    if not isinstance(scenario, Scenario | None):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}; try Scenario.load")
    served = Controls.at_first(scenario, contact, beds_over)
    port = checks.whole("port", port, 0, 65_535)
    for module in ("solara", "solara_assets", "altair"):
        checks.require(module, "dashboard", "the dashboard")
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(f"port {port} cannot be used ({reason}); choose another --port") from None
    os.environ.update(
        SOLARA_APP="experiments.dashboard.app",
        SOLARA_MODE="production",
        # Scripts and fonts come from the solara-assets package, and nothing is reported home.
        SOLARA_ASSETS_PROXY="true",
        SOLARA_TELEMETRY_MIXPANEL_ENABLE="false",
        SOLARA_THEME_SHOW_BANNER="false",
    )
    # Neither is the user's concern: one is for embedded pages, the other for Mesa's own code.
    warnings.filterwarnings("ignore", "Cookies with samesite|.*use_state. found despite early")
    # The page shows the scenario's cautions, which every move of a slider would repeat here.
    for caution in scenario.cautions if scenario else ():
        warnings.filterwarnings("ignore", re.escape(caution))
    with listener:
        import uvicorn

        # Solara reads the settings above when it is imported.
        from experiments.dashboard.routes import web_app

        # Compile before the first visit.
        run_ensemble(Scenario.nyc(), replicates=1, progress=False)
        config = uvicorn.Config(
            web_app(HOST), log_level="warning", timeout_graceful_shutdown=1, proxy_headers=False
        )
        config.load()
        address = f"http://{HOST}:{listener.getsockname()[1]}"
        logging.getLogger("secondwave").info("The dashboard is at %s; Ctrl-C stops it.", address)
        if browser:
            webbrowser.open(address)
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
