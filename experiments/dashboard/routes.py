"""What the server answers, and to whom.

Any site that is open in the user's browser can send requests to the loopback address. So the
server answers only its own page, and has only the routes that this page needs.
"""

from functools import partial

from solara.server import server, settings
from solara.server import starlette as solara
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.responses import PlainTextResponse
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose


def web_app(host: str) -> Starlette:
    """Return the page and its scripts, for requests to `host` or to localhost."""
    # Otherwise a header of the first request sets where every later page looks for its scripts.
    settings.main.root_path = ""
    # Some installers link files in place of copying them.
    installed = partial(StaticFiles, follow_symlink=True)
    routes = [
        Route("/", solara.root),
        Route("/jupyter/api/kernels/{id}", solara.kernels),
        WebSocketRoute("/jupyter/api/kernels/{kernel_id}/{name}", solara.kernel_connection),
        Route("/_solara/api/close/{kernel_id}", solara.close, methods=["POST"]),
        # Solara's own route downloads any file that it lacks, and deletes any folder that is named.
        Mount("/_solara/cdn", installed(directory=settings.assets.proxy_cache_dir)),
        Mount("/jupyter/nbextensions", solara.StaticNbFiles()),
        Mount("/static/assets", solara.StaticAssets()),
        Mount("/static", installed(directory=server.solara_static)),
    ]
    middleware = [
        Middleware(TrustedHostMiddleware, allowed_hosts=[host, "localhost"]),
        Middleware(_same_origin),
        Middleware(GZipMiddleware),
    ]
    return Starlette(routes=routes, middleware=middleware, lifespan=solara.lifespan)


def _same_origin(app: ASGIApp) -> ASGIApp:
    """Refuse what another site's page sends. Starlette's CORS lets requests and websockets in."""

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(raw=scope.get("headers", []))
        if all(origin == f"http://{headers['host']}" for origin in headers.getlist("origin")):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse("Invalid origin header", 403)(scope, receive, send)

    return guarded
