"""Who may call the service, and with how much."""

import ipaddress
import secrets
from collections.abc import Awaitable, Callable, Collection
from typing import Any
from urllib.parse import urlsplit

from fastapi import Request
from fastapi.responses import JSONResponse

MAX_BYTES = 1_000_000
_OPEN_PATHS = ("/docs", "/openapi.json")  # a browser cannot send the token for these


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class Gate:
    """Checks the token, the host and the size of a request before any of it is parsed."""

    def __init__(self, app: Callable[..., Awaitable[None]], token: str | None, page: Collection[str] = ()) -> None:
        """The files of the `page` hold nothing of a model, and it asks for the token itself."""
        self._open = {*_OPEN_PATHS, *page}
        self._app = app
        self._token = token

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request = Request(scope, receive)
        body = bytearray()
        refusal = self._refusal(request)
        if refusal is None:
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BYTES:
                    refusal = 413, f"the request is too large. The limit is {MAX_BYTES} bytes."
                    break
        if refusal:
            status, message = refusal
            challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            response = JSONResponse({"detail": message}, status, challenge)
            return await response(scope, receive, send)
        pending = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Any:
            return pending.pop() if pending else await receive()

        # The body is JSON whatever it is labelled, so that a plain `curl -d` works.
        headers = [header for header in scope["headers"] if header[0] != b"content-type"]
        await self._app(scope | {"headers": [*headers, (b"content-type", b"application/json")]}, replay, send)

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        if self._token is None:
            # A web page can make a browser call this machine, under its own name or from its own origin.
            addresses = (f"//{request.headers.get('host', 'localhost')}", request.headers.get("origin", "//localhost"))
            try:
                is_local = all(is_loopback(urlsplit(address).hostname) for address in addresses)
            except ValueError:
                is_local = False
            return None if is_local else (403, "with no token, only requests to and from localhost are served.")
        if request.scope["path"] in self._open:
            return None
        given = request.headers.get("authorization", "").encode()
        if secrets.compare_digest(given, f"Bearer {self._token}".encode()):
            return None
        return 401, 'the token is missing or wrong. Send the header "Authorization: Bearer TOKEN".'
