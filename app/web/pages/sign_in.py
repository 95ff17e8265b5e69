"""Signing in to the pages, by a link or with a key."""

import re
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import RedirectResponse

from app.services import access
from app.web.dependencies import Service
from app.web.gate import SESSION_COOKIE
from app.web.rendering import render

router = APIRouter(include_in_schema=False)

# Browsers take //host and /\host for another site.
_LOCAL_PATH = re.compile(r"/(?![/\\])[!-~]*")


@router.get("/sign-in")
def sign_in_page(
    request: Request,
    service: Service,
    token: str | None = None,
    destination: Annotated[str, Query(alias="next")] = "/",
) -> Response:
    if token is None:
        return render(request, "sign_in.html", {"destination": destination, "refusal": None})
    session = access.session_from_link(service, token)
    return _enter(request, session, destination, "That link has expired or was used already.")


@router.post("/sign-in")
def sign_in_with_key(
    request: Request,
    service: Service,
    key: Annotated[str, Form()] = "",
    destination: Annotated[str, Form(alias="next")] = "/",
) -> Response:
    session = access.session_from_key(service, key.strip())
    return _enter(request, session, destination, "That key is unknown, revoked or only a feed's.")


@router.post("/sign-out")
def sign_out(request: Request, service: Service) -> Response:
    access.end_session(service, request.cookies.get(SESSION_COOKIE, ""))
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response


def _enter(request: Request, session: str | None, destination: str, refusal: str) -> Response:
    if session is None:
        context = {"destination": destination, "refusal": refusal}
        return render(request, "sign_in.html", context, 401)
    response = RedirectResponse(destination if _LOCAL_PATH.fullmatch(destination) else "/", 303)
    response.set_cookie(
        SESSION_COOKIE,
        session,
        max_age=int(access.SESSION_LIFETIME.total_seconds()),
        httponly=True,
        samesite="lax",
        secure=request.url.scheme == "https",
    )
    return response
