"""The HTTP routes of `--web`: the page's files, the state, pictures, events and settings."""

import asyncio
import secrets
from pathlib import Path
from typing import Any

from aiohttp import web

from grasta_video.errors import GrastaError, SettingsError
from grasta_video.live.options import SETTINGS_FILE
from grasta_video.live.recording.event_listing import MOST_RECENT, MOST_SERVED, EventListing
from grasta_video.live.session import Session
from grasta_video.live.views import VIEWS
from grasta_video.live.web.pictures import Pictures
from grasta_video.live.web.saving import SavedSettings
from grasta_video.outputs import review
from grasta_video.separation.regions import normalise_regions, picture_paths
from grasta_video.support.log import log

_HERE = Path(__file__).parent
# No part of a request becomes a path, but for the number of an event.
_STATIC = {f"/{path.name}": path for path in _HERE.iterdir() if path.suffix in (".js", ".css")}
_STATIC |= {"/": _HERE / "index.html", "/review.css": Path(review.__file__).with_name("review.css")}
_KINDS = ("roi", "ignore")
MOST_REGIONS = 100  # of a kind; all are drawn again, between two frames, at each change


class Routes:
    """The handlers."""

    def __init__(self, session: Session):
        self._session, options = session, session.options
        path = options.config or session.folder.path / SETTINGS_FILE
        self._saved = SavedSettings(path, options.typed)
        self._run = secrets.token_hex(4)  # by which an open page knows of a restart
        self._pictures, self._log = Pictures(session), session.recorder.event_log
        self._editing = asyncio.Lock()

    def table(self) -> list[web.RouteDef]:
        """Every address that is answered."""
        return [
            *(web.get(path, self._static) for path in _STATIC),
            web.get("/review.js", self._script),
            web.get("/state", self._state),
            web.get("/picture.jpg", self._picture),
            web.get("/events", self._events),
            web.get("/doubtful", self._events),
            web.get("/doubtful/{event:[0-9]{1,12}}.jpg", self._thumbnail),
            web.get("/clips/event{event:[0-9]{1,12}}.mp4", self._clip),
            web.get("/thumbnails/{event:[0-9]{1,12}}.jpg", self._thumbnail),
            web.post("/settings", self._change),
        ]

    async def _static(self, request: web.Request) -> web.FileResponse:
        return web.FileResponse(_STATIC[request.path])

    async def _script(self, request: web.Request) -> web.Response:
        return web.Response(text=review.script(), content_type="text/javascript")

    async def _state(self, request: web.Request) -> web.Response:
        session, settings = self._session, self._session.settings
        rate, lag = (None, None) if session.feed.tape.trouble else session.meter.recent()
        return web.json_response(
            {
                "camera": session.feed.info.name,
                "name": session.name,
                "started": session.report.started,
                "size": session.size,
                "picture_size": self._pictures.size,
                "views": VIEWS,
                "status": session.status,
                "routine": session.status == session.routine_status,
                "recording": session.recorder.status,
                "fps": rate,
                "lag_ms": lag,
                "dropped": session.report.dropped_frames,
                "threshold": settings.threshold,
                "roi": settings.roi,
                "ignore": settings.ignore,
                "settings_file": str(self._saved.path),
                "events": self._log.events.listing(),
                "run": self._run,
                "camera_lost": bool(session.feed.tape.trouble),
                "typed": session.options.typed,
                "overruled": session.options.overruled,
                "unsaved": self._saved.trouble,
                "events_saved": self._log.events.saved,
                "most_listed": MOST_SERVED if self._log.events.saved else MOST_RECENT,
            }
        )

    async def _picture(self, request: web.Request) -> web.Response:
        view = request.query.get("view", VIEWS[0])
        if view not in VIEWS:
            raise web.HTTPBadRequest(text=f"view must be one of {', '.join(VIEWS)}")
        serial, jpeg = await self._pictures.after(_after(request), view)
        return web.Response(body=jpeg, content_type="image/jpeg", headers={"Serial": str(serial)})

    def _table_for(self, request: web.Request) -> EventListing:
        return self._log.doubtful if request.path.startswith("/doubtful") else self._log.events

    async def _events(self, request: web.Request) -> web.Response:
        rows_after = self._table_for(request).rows_after
        return web.json_response(await asyncio.to_thread(rows_after, max(_after(request), 0)))

    async def _thumbnail(self, request: web.Request) -> web.StreamResponse:
        jpeg = self._table_for(request).thumbnail(int(request.match_info["event"]))
        return _content(jpeg, "image/jpeg")

    async def _clip(self, request: web.Request) -> web.StreamResponse:
        clip = self._log.events.clip(int(request.match_info["event"]))
        return _content(clip, "video/mp4")

    async def _change(self, request: web.Request) -> web.Response:
        """Takes {"threshold": 20}, {"add": [KIND, REGION]} or {"remove": [KIND, REGION]}."""
        if request.content_type != "application/json":  # which no form on another site can send
            raise web.HTTPUnsupportedMediaType(text="send application/json")
        try:
            body = await request.json()
        except (ValueError, LookupError, RecursionError):
            raise web.HTTPBadRequest(text="this is not JSON") from None
        async with self._editing:
            try:
                before, changes = self._session.settings, self._changes(body)
                await asyncio.to_thread(self._session.change, changes)
            except GrastaError as error:
                raise web.HTTPBadRequest(text=str(error)) from None
            await asyncio.to_thread(self._saved.save, before, changes)
            if trouble := self._saved.trouble:
                log.warning("%s", trouble)
                raise web.HTTPInsufficientStorage(text=f"In force, but not saved: {trouble}")
        for key, value in changes.items():
            log.info("The page set %s to %s, in %s.", key, value, self._saved.path)
        return await self._state(request)

    def _changes(self, body: Any) -> dict[str, Any]:
        """The settings that a request changes. It names one region, so viewers do not clash."""
        match body:
            case {"threshold": value}:
                return {"threshold": value}
            case {"remove": [str(kind), str(region)]} if kind in _KINDS:
                return {
                    kind: [one for one in getattr(self._session.settings, kind) if one != region]
                }
            case {"add": [str(kind), str(region)]} if kind in _KINDS:
                regions, added = getattr(self._session.settings, kind), normalise_regions(region)
                if picture_paths(added):
                    raise SettingsError("the page can add rectangles and polygons, but no files")
                if len(regions) >= MOST_REGIONS:
                    raise SettingsError(f"there are {MOST_REGIONS} regions already; remove some")
                return {kind: list(dict.fromkeys([*regions, *added]))}
        raise SettingsError("send a threshold, or a region to add or remove")


def _after(request: web.Request) -> int:
    """The number of the last picture or event that the viewer has, or -1."""
    after = request.query.get("after", "")
    return int(after[:18]) if after.isdecimal() else -1


def _content(content: bytes | Path | None, kind: str) -> web.StreamResponse:
    """The response, or 404 for None. A file honours `Range`, which a player needs to seek."""
    if content is None:
        raise web.HTTPNotFound
    if isinstance(content, Path):
        return web.FileResponse(content, headers={"Content-Type": kind})
    return web.Response(body=content, content_type=kind)
