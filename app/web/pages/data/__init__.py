"""A monitor's data: its feeds, flags, imports and pulls, and uploading a file."""

from fastapi import APIRouter

from app.web.pages.data import feeds, imports, pulls, upload

router = APIRouter()
for _module in (feeds, imports, pulls, upload):
    router.include_router(_module.router)
