"""The HTTP service: saved models in memory, and cases in the study file's schema."""

import ipaddress
import secrets
import socket
import threading
import warnings
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import Field

from . import __version__
from .errors import AccuracyError, FibermechError, FibermechWarning, InputError, unknown
from .io.case_files import cases_from_tables
from .io.model_file import describe_model
from .io.results import result_network, solve_in_batches
from .io.schema import CaseTable, Table, explained
from .io.vtk_writers import xml_chunks
from .lod.model import UpscaledModel
from .problem.cases import LoadCase
from .support.progress import log

MAX_BYTES = 1_000_000
MAX_CASES = 1000
MAX_FINE_CASES = 64
"""Cases that may need the fine network: those with a formula, or all under `fields` or `tolerance`."""

_Tolerance = Annotated[float | None, Query(description="Iterate until the energy error is under this.")]
_Fields = Annotated[bool, Query(description="Also rebuild the fine field, for its peak and the error estimate.")]


class Cases(Table):
    cases: dict[str, CaseTable] = Field(examples=[{"tensile": {"prescribe": {"right": {"ux": 0.005}}}}])


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class _Gate:
    """Checks the token, the host and the size of a request before any of it is parsed."""

    def __init__(self, app: Callable[..., Awaitable[None]], token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, body = Request(scope, receive), bytearray()
        refusal = self._refusal(request)
        if refusal is None:
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BYTES:
                    refusal = 413, f"the request is too large. The limit is {MAX_BYTES} bytes."
                    break
        if refusal:
            challenge = {"WWW-Authenticate": "Bearer"} if refusal[0] == 401 else None
            return await JSONResponse({"detail": refusal[1]}, refusal[0], challenge)(scope, receive, send)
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
                is_local = all(_is_loopback(urlsplit(address).hostname) for address in addresses)
            except ValueError:
                is_local = False
            return None if is_local else (403, "with no token, only requests to and from localhost are served.")
        given = request.headers.get("authorization", "").encode()
        if request.scope["path"] in ("/docs", "/openapi.json") or secrets.compare_digest(
            given, f"Bearer {self._token}".encode()
        ):
            return None
        return 401, 'the token is missing or wrong. Send the header "Authorization: Bearer TOKEN".'


def make_app(paths: Sequence[Path], token: str | None = None) -> FastAPI:
    if len({path.stem for path in paths}) < len(paths):
        raise InputError("two models have the same name, which is the file's stem. Rename one.")
    models = {path.stem: describe_model(path) for path in paths}
    app = FastAPI(title="fibermech", version=__version__, summary="Load cases on upscaled fiber networks.")
    app.add_middleware(_Gate, token=token)
    lock = threading.Lock()

    def find(name: str) -> tuple[UpscaledModel, dict[str, Any]]:
        if name not in models:
            raise HTTPException(404, str(unknown("model", name, models)))
        return models[name]

    @contextmanager
    def solving() -> Iterator[list[warnings.WarningMessage]]:
        """One solve at a time: CHOLMOD's workspace and Python's warnings are not safe to share."""
        with lock, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FibermechWarning)
            yield caught

    @app.exception_handler(FibermechError)
    async def refuse(_: Request, error: FibermechError) -> Response:
        return _error(422 if isinstance(error, InputError | AccuracyError) else 500, str(error))

    @app.exception_handler(RequestValidationError)
    async def refuse_body(_: Request, error: RequestValidationError) -> Response:
        return _error(422, explained(error.errors()))

    @app.get("/models")
    def list_models() -> dict[str, Any]:
        """What `inspect` says of each model, by name."""
        return {name: described for name, (_, described) in models.items()}

    @app.get("/models/{name}")
    def get_model(name: str) -> dict[str, Any]:
        """What `inspect` says of one model."""
        return find(name)[1]

    @app.post("/models/{name}/solve")
    def solve(name: str, body: Cases, fields: _Fields = False, tolerance: _Tolerance = None) -> Response:
        """The summary of some cases, with any warnings."""
        model = find(name)[0]
        cases = _cases(body, model, fine=fields or tolerance is not None)
        with solving() as caught:
            entries = {r.name: r.summary(fields) for r in solve_in_batches(model, cases, fields, tolerance)}
        return JSONResponse(model.describe() | {"cases": entries, "warnings": _texts(caught)})

    @app.post("/models/{name}/field", response_class=Response, responses={200: {"content": {"application/xml": {}}}})
    def field(name: str, body: Cases, tolerance: _Tolerance = None) -> Response:
        """One case's `.vtu` file. The header X-Error-Estimate has its estimate, and X-Warnings any warnings."""
        model = find(name)[0]
        if len(body.cases) != 1:
            raise InputError(f"a field is that of one case, and there are {len(body.cases)}.")
        with solving() as caught:
            result = model.solve(_cases(body, model, fine=True)[0], tolerance=tolerance)
            headers = {"X-Error-Estimate": repr(result.error_estimate)}
            content = b"".join(xml_chunks(result_network(result), "UnstructuredGrid"))
        if caught:
            headers["X-Warnings"] = " ".join(_texts(caught)).encode("ascii", "replace").decode()
        return Response(content, media_type="application/xml", headers=headers)

    return app


def _error(status: int, message: str) -> Response:
    """The message may quote the request, which may be long, or not be valid Unicode."""
    return JSONResponse({"detail": message[:2000].encode(errors="replace").decode()}, status)


def _texts(caught: list[warnings.WarningMessage]) -> list[str]:
    return list(dict.fromkeys(str(item.message) for item in caught if item.category is FibermechWarning))


def _cases(body: Cases, model: UpscaledModel, fine: bool) -> list[LoadCase]:
    if not 1 <= len(body.cases) <= MAX_CASES:
        raise InputError(f"there are {len(body.cases)} cases. Send from 1 to {MAX_CASES}.")
    costly = sum(
        fine or any(isinstance(v, str) for table in (case.line_load, *case.prescribe.values()) for v in table.values())
        for case in body.cases.values()
    )
    if costly > MAX_FINE_CASES:
        raise InputError(
            f"{costly} cases have a formula, fields or a tolerance. The limit is {MAX_FINE_CASES} a request."
        )
    return cases_from_tables(body.cases, model.problem, folder=None)


def serve_models(paths: Sequence[Path], host: str, port: int, token: str | None) -> None:
    if not token and not _is_loopback(host):
        raise InputError(
            f"listening on {host} would let other machines in. Give --token, or set FIBERMECH_TOKEN, to allow that."
        )
    app = make_app(paths, token or None)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"cannot listen on {host}, port {port} ({error.strerror}). Choose another.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    log.info("serving on http://%s:%d, with its documentation at /docs", host, listener.getsockname()[1])
    warnings.filterwarnings("ignore", "The 'alias' attribute")  # FastAPI's own filter is lost between threads
    with listener, suppress(KeyboardInterrupt):  # that is how a server ends
        uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
