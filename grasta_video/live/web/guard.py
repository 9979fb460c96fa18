"""Who may use the page: this machine's browser or the token's holder, and never another site."""

import hmac
from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from grasta_video.live.options import is_loopback

HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob: data:;"
    " frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",  # no other page can embed a picture
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_COOKIE_SECONDS = 365 * 86_400


def guard(token: str | None) -> Middleware:
    """Middleware that refuses a request from another site, or without the token if there is one."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        # DNS rebinding: a site can point its name at 127.0.0.1, but gets no cookie that way.
        if token is None and not _is_local(host):
            raise web.HTTPForbidden(text="Open this page as localhost, or give it a token.")
        if _from_another_site(request, host):
            raise web.HTTPForbidden(text="Another site may not use this camera.")
        if token is None:
            return await handler(request)
        if not _has_token(request, token):
            wrong = "token" in request.query or "Authorization" in request.headers
            text = "That token is wrong." if wrong else "Add ?token=... to this address."
            raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": "Bearer"})
        response = await handler(request)
        if "token" in request.query:
            response.set_cookie(
                _cookie(request), token, max_age=_COOKIE_SECONDS, httponly=True, samesite="Strict"
            )
        return response

    return check


def _is_local(host: str) -> bool:
    with suppress(ValueError):
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    return False


def _from_another_site(request: web.Request, host: str) -> bool:
    """Another port of this machine is another site too. It may link to the page, and no more."""
    origin = request.headers.get("Origin")
    if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
        return True
    if request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin"):
        return False
    return request.path != "/" or request.headers.get("Sec-Fetch-Dest") != "document"


def _has_token(request: web.Request, token: str) -> bool:
    offers = (
        request.query.get("token", ""),
        request.cookies.get(_cookie(request), ""),
        request.headers.get("Authorization", "").removeprefix("Bearer "),
    )
    return any(hmac.compare_digest(one.encode(errors="replace"), token.encode()) for one in offers)


def _cookie(request: web.Request) -> str:
    """Browsers share cookies among a host's ports, and each camera has a port."""
    address = request.get_extra_info("sockname")
    return f"grasta-video-{address[1] if address else 0}"
