"""The page behind a message's link. It says what a tap did, and what stands now."""

from __future__ import annotations

from html import escape

from aiohttp import web

from vitalradar.clients.station.messages import bed_name, line
from vitalradar.clients.station.outputs import LINK_PATH
from vitalradar.clients.station.situation import Alarm, AlarmKey
from vitalradar.clients.web.ward import Ward

HEAD = (
    '<!doctype html><meta name="viewport" content="width=device-width"><title>vitalradar</title>'
    "<style>body, button { font: 1.4rem system-ui; padding: 1rem } button { width: 100% }</style>"
)
POLICY = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"}
BUTTON = '<form method="post"><button>Acknowledge</button></form>'
EXPIRED = "This link is no longer valid, so nothing was acknowledged. Look at the monitor's page."
ACKNOWLEDGED = "Acknowledged. If it goes on, it will sound again in two minutes."
OVER = "The alert of this message has ended, so nothing was silenced."
OTHERS = "What still sounds is newer than this message. Acknowledge it in its own, or on the monitor's page."


class LinkRoutes:
    def __init__(self, ward: Ward) -> None:
        self._ward = ward

    def all(self) -> list[web.RouteDef]:
        return [web.get(LINK_PATH + "{ticket}", self._link), web.post(LINK_PATH + "{ticket}", self._link)]

    async def _link(self, request: web.Request) -> web.Response:
        """Chat programs fetch a link to show a preview, so only a POST acknowledges."""
        keys = self._ward.outputs.alerts_of(request.match_info["ticket"])
        if keys is None:
            return _page(_paragraph(EXPIRED), 404)
        if not keys:
            return _page(_paragraph("The link works. This was a test, so there is nothing to acknowledge."))
        tapped = request.method == "POST"
        names, alarms = self._tap(keys, acknowledge=tapped)
        stands = any(alarm.key in keys for alarm in alarms)
        others = any(alarm.sounds and alarm.key not in keys for alarm in alarms)
        parts = [f"<h1>{escape(', '.join(names))}</h1>"]
        parts.append(BUTTON if stands and not tapped else _paragraph(ACKNOWLEDGED if stands else OVER))
        parts += [_paragraph(f"{'Sounding' if each.sounds else 'Silent'} now · {line(each)}") for each in alarms]
        if others or not alarms:
            parts.append(_paragraph(OTHERS if others else "No alert stands now."))
        # An app's button shows no page, but only whether it has failed.
        return _page("".join(parts), 409 if tapped and others and not stands else 200)

    def _tap(self, keys: tuple[AlarmKey, ...], *, acknowledge: bool) -> tuple[list[str], list[Alarm]]:
        """Gives the names of their beds, and all that stands there."""
        with self._ward.lock:
            watches = {key.bed: self._ward.by_number(key.bed) for key in keys}
            for key in keys if acknowledge else ():
                watches[key.bed].board.acknowledge(key.subject, key.name, key.raised)
            names = [bed_name(watch.label, watch.kind) for watch in watches.values()]
            return names, [alarm for watch in watches.values() for alarm in watch.alarms()]


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _page(body: str, status: int = 200) -> web.Response:
    return web.Response(text=HEAD + body, status=status, content_type="text/html", headers=POLICY)
