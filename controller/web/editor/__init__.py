"""The routes behind the page that sets up and edits a site. They are for that page alone."""

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import JSONResponse

from controller.children import ChildLost
from controller.errors import InputError
from controller.sites.editing import ChangedMeanwhile, Invalid
from controller.web.editor import file_routes, survey_routes
from controller.web.editor.desk import Desk

__all__ = ["Desk", "add_editor"]


def add_editor(app: FastAPI, desk: Desk) -> None:
    app.state.desk = desk
    routers: tuple[APIRouter, ...] = (file_routes.router, survey_routes.router)
    for router in routers:
        app.include_router(router, prefix="/api/v1/editor", include_in_schema=False)

    @app.exception_handler(InputError)
    async def refused(_: Request, error: InputError) -> Response:
        problems = error.problems if isinstance(error, Invalid) else []
        status = 409 if isinstance(error, ChangedMeanwhile) else 422
        return JSONResponse({"detail": str(error), "problems": problems}, status)

    @app.exception_handler(ChildLost)
    async def lost(_: Request, __: ChildLost) -> Response:
        detail = "The process that did this was killed. Is memory short?"
        return JSONResponse({"detail": detail}, 503)
