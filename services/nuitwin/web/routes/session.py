"""Signing in and out."""

from fastapi import APIRouter, Request, Response

from nuitwin.web.access import cookie_name
from nuitwin.web.routes.inputs import TheDoor, Viewer
from nuitwin.web.schemas import SessionView, SignIn

router = APIRouter(prefix="/session", tags=["Session"])


@router.get("")
def who_am_i(user: Viewer) -> SessionView:
    """The caller's name and role."""
    return SessionView(**vars(user))


@router.post("")
def sign_in(given: SignIn, request: Request, response: Response, door: TheDoor) -> SessionView:
    """Set a session cookie. A script can send HTTP Basic credentials with each request instead."""
    user, token = door.sign_in(request, given.name, given.password)
    response.set_cookie(
        cookie_name(request),
        token,
        max_age=round(door.lifetime_s(user)),
        httponly=True,
        samesite="strict",
        secure=request.url.scheme == "https",
    )
    return SessionView(**vars(user))


@router.delete("", status_code=204)
def sign_out(request: Request, response: Response, door: TheDoor) -> None:
    """End this session."""
    door.sign_out(request)
    response.delete_cookie(cookie_name(request))
