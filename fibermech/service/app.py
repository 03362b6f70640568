"""The HTTP service: saved models in memory, and cases in the study file's schema."""

import json
import socket
import threading
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import tomli_w
import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from pydantic import Field

from fibermech._core.progress import log
from fibermech._core.version import __version__
from fibermech.errors import AccuracyError, FibermechError, FibermechWarning, InputError, unknown
from fibermech.formats.vtk_xml import xml_chunks
from fibermech.lod.model.upscaled import describe_model
from fibermech.network.graph import Network, as_lines
from fibermech.problem.cases import LoadCase
from fibermech.problem.results import result_files
from fibermech.solvers.base import Solver, for_fields, solve_in_batches
from fibermech.solvers.direct import DirectSolver
from fibermech.study.cases import cases_from_tables
from fibermech.study.schema import CaseTable, Table, explained
from fibermech.study.study import read_part

from .explorer import POLICY, Explorer, page_files
from .gate import Gate, is_loopback

MAX_CASES = 1000
MAX_FINE_CASES = 64
"""Cases that may need the fine network: those with a formula, or all under `fields` or `tolerance`."""
_MEDIA = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_PAGE_HEADERS = {"Content-Security-Policy": POLICY, "X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"}
_LONGEST_MESSAGE = 2000  # characters

_Tolerance = Annotated[float | None, Query(description="Iterate until the energy error is under this.")]
_Fields = Annotated[bool, Query(description="Also rebuild the fine field, for its peak and the error estimate.")]
_Colour = Annotated[str | None, Query(description="One of the scene's colours.")]
_Window = Annotated[str | None, Query(description="For a part: this window's fibers, in place of the continuum.")]


class Cases(Table):
    cases: dict[str, CaseTable] = Field(examples=[{"tensile": {"prescribe": {"right": {"ux": 0.005}}}}])


def make_app(paths: Sequence[Path], token: str | None = None) -> FastAPI:
    if len({path.stem for path in paths}) < len(paths):
        raise InputError("two models have the same name, which is the file's stem. Rename one.")
    models = {path.stem: _opened(path) for path in paths}
    summary = "Load cases on upscaled fiber networks."
    app = FastAPI(title="fibermech", version=__version__, summary=summary, dependencies=[Depends(_refuse_the_unclear)])
    files, explorers = page_files(), {name: Explorer(model) for name, (model, _) in models.items()}
    app.add_middleware(Gate, token=token, page=files)
    lock = threading.Lock()

    def find(name: str) -> tuple[Solver, dict[str, Any]]:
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
        cases = _cases(body, model, fine=fields or tolerance is not None or model.needs_fields)
        with solving() as caught:
            results = solve_in_batches(for_fields(model, len(cases)) if fields else model, cases, fields, tolerance)
            entries = {result.name: result.summary(fields) for result in results}
        return JSONResponse(model.describe() | {"cases": entries, "warnings": _texts(caught)})

    @app.post("/models/{name}/field", response_class=Response, responses={200: {"content": {"application/xml": {}}}})
    def field(name: str, body: Cases, tolerance: _Tolerance = None, window: _Window = None) -> Response:
        """One case's `.vtu` file. The header X-Error-Estimate has its estimate, and X-Warnings any warnings."""
        model = find(name)[0]
        case = _only_case(body, model)
        with solving() as caught:
            result = model.solve(case, tolerance=tolerance)
            headers = {"X-Error-Estimate": repr(result.error_estimate)}
            content = _file_of(result_files(result), window)
        if caught:
            headers["X-Warnings"] = " ".join(_texts(caught)).encode("ascii", "replace").decode()
        return Response(content, media_type="application/xml", headers=headers)

    @app.get("/models/{name}/scene")
    def scene(name: str) -> Response:
        """For the page: the model's controls, and what is drawn of it."""
        find(name)
        with solving():
            return JSONResponse(explorers[name].described)

    @app.post("/models/{name}/view")
    def view(name: str, body: Cases, colour: _Colour = None) -> Response:
        """For the page: one case's displacements and colours on that drawing."""
        case = _only_case(body, find(name)[0])
        with solving() as caught:
            found = explorers[name].view(case, colour)
        return JSONResponse(found | {"warnings": _texts(caught)})

    @app.post("/models/{name}/case", response_class=Response, responses={200: {"content": {"application/toml": {}}}})
    def case_file(name: str, body: Cases) -> Response:
        """The cases as a TOML file, which `fibermech solve` takes."""
        _cases(body, find(name)[0], fine=False)
        return Response(tomli_w.dumps(body.model_dump(exclude_defaults=True)), media_type="application/toml")

    @app.get("/", include_in_schema=False)
    @app.get("/page/{_}", include_in_schema=False)
    def page(request: Request) -> Response:
        if (file := files.get(request.scope["path"])) is None:
            raise HTTPException(404, "the page has no such file.")
        return FileResponse(file, media_type=_MEDIA[file.suffix], headers=_PAGE_HEADERS)

    return app


def _only_case(body: Cases, model: Solver) -> LoadCase:
    if len(body.cases) != 1:
        raise InputError(f"a field is that of one case, and there are {len(body.cases)}.")
    return _cases(body, model, fine=True)[0]


def _opened(path: Path) -> tuple[Solver, dict[str, Any]]:
    if path.suffix.lower() != ".toml":
        return describe_model(path)
    study = read_part(path)
    solver, tables = DirectSolver(study.problem), study.tables
    places = tables.model_dump(include={"supports", "regions", "probes", "windows"}, exclude_defaults=True)
    return solver, solver.describe() | places


def _file_of(fields: dict[str, Any], window: str | None) -> bytes:
    if window is None:
        field = fields[""]
    elif (field := fields.get(f"_{window}")) is None:
        raise unknown("window", window, [suffix[1:] for suffix in fields if suffix])
    return b"".join(xml_chunks(as_lines(field), "UnstructuredGrid") if isinstance(field, Network) else field.chunks())


async def _refuse_the_unclear(request: Request) -> None:
    """FastAPI would pass over an unknown query parameter, and keep the last of two keys of one name."""
    known = [parameter.name for parameter in request.scope["route"].dependant.query_params]
    for name in request.query_params:
        if name not in known:
            raise unknown("query parameter", name, known)

    def check(pairs: list[tuple[str, Any]]) -> None:
        for name, count in Counter(name for name, _ in pairs).most_common(1):
            if count > 1:
                raise InputError(f'the request gives "{name}" twice. Rename or remove one.')

    check(request.query_params.multi_items())
    with suppress(json.JSONDecodeError, UnicodeDecodeError, RecursionError):
        json.loads(await request.body(), object_pairs_hook=check)


def _error(status: int, message: str) -> Response:
    """The message may quote the request, which may be long, or not be valid Unicode."""
    return JSONResponse({"detail": message[:_LONGEST_MESSAGE].encode(errors="replace").decode()}, status)


def _texts(caught: list[warnings.WarningMessage]) -> list[str]:
    return list(dict.fromkeys(str(item.message) for item in caught if item.category is FibermechWarning))


def _has_formula(case: CaseTable) -> bool:
    prescribed = [value for table in case.prescribe.values() for value in table.values()]
    return any(isinstance(value, str) for value in (*case.line_load.values(), case.swelling, *prescribed))


def _cases(body: Cases, model: Solver, fine: bool) -> list[LoadCase]:
    if not 1 <= len(body.cases) <= MAX_CASES:
        raise InputError(f"there are {len(body.cases)} cases. Send from 1 to {MAX_CASES}.")
    costly = sum(fine or _has_formula(case) for case in body.cases.values())
    if costly > MAX_FINE_CASES:
        raise InputError(
            f"{costly} cases have a formula, fields or a tolerance. The limit is {MAX_FINE_CASES} a request."
        )
    return cases_from_tables(body.cases, model.problem, folder=None)


def serve_models(paths: Sequence[Path], host: str, port: int, token: str | None) -> None:
    if not token and not is_loopback(host):
        raise InputError(
            f"listening on {host} would let other machines in. Give --token, or set FIBERMECH_TOKEN, to allow that."
        )
    app = make_app(paths, token or None)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(f"cannot listen on {host}, port {port} ({error.strerror}). Choose another.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    log.info(
        "serving on http://%s:%d: open that in a browser. The routes are at /docs", host, listener.getsockname()[1]
    )
    warnings.filterwarnings("ignore", "The 'alias' attribute")  # FastAPI's own filter is lost between threads
    with listener, suppress(KeyboardInterrupt):  # that is how a server ends
        uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
