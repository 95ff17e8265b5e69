"""Static files. Plotly and Swagger UI come from installed packages, so pages work offline."""

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.staticfiles import StaticFiles

from app.resources import STATIC, installed_file


def mount(application: FastAPI) -> None:
    for path, folder in (
        ("/static/plotly", installed_file("plotly", "package_data")),
        ("/static/swagger", installed_file("fastapi_offline", "static")),
        ("/static", STATIC),
    ):
        application.mount(path, GZipMiddleware(StaticFiles(directory=folder), compresslevel=1))
