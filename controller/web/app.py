"""The FastAPI application."""

from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from sqlalchemy.exc import SQLAlchemyError

from controller.storage.history import BadCursor
from controller.web import history_routes, live_routes
from controller.web.context import Context


def create_app(context: Context) -> FastAPI:
    app = FastAPI(title="Motewatch", version=version("motewatch"), redoc_url=None)
    app.state.context = context
    app.include_router(live_routes.router, prefix="/api/v1")
    app.include_router(history_routes.router, prefix="/api/v1")

    @app.get("/healthz", tags=["service"])
    async def alive() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/readyz", tags=["service"])
    def ready(response: Response) -> dict[str, bool]:
        """200 if the broker, the database and every site's policy are ready, else 503."""
        parts = context.readiness()
        response.status_code = 200 if all(parts.values()) else 503
        return parts

    @app.get("/metrics", tags=["service"], response_class=Response)
    def metrics() -> Response:
        return Response(generate_latest(context.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.exception_handler(BadCursor)
    def bad_cursor(_: Request, __: BadCursor) -> Response:
        return JSONResponse({"detail": "The cursor is not one that this list gave out."}, 400)

    @app.exception_handler(SQLAlchemyError)
    def database_away(_: Request, __: SQLAlchemyError) -> Response:
        return JSONResponse({"detail": "The database is not available."}, 503)

    return app
