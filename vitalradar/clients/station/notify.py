"""Phones and chat, through Apprise."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote, urlencode

import apprise

from vitalradar.clients.station.messages import Message, Messages
from vitalradar.clients.station.output import AlarmKey, Job, Output, Situation, Undelivered
from vitalradar.clients.station.settings import Notify
from vitalradar.errors import InputError

HIGHEST = ("emergency", "max", "critical", "now", "urgent", "P1", "high")  # as Apprise's services name it
TEST = Message("Test of the alarm", "This is how a pause in breathing would reach you. Nothing is wrong.", "high")
FOOTER = "vitalradar is not a medical device."
# Without these, a phone would fetch a picture from Apprise's own site.
ASSET = apprise.AppriseAsset(app_id="vitalradar", app_url="", image_url_mask="", image_url_logo="")

for name in ("apprise", "urllib3"):  # their lines quote addresses
    logging.getLogger(name).propagate = False
    logging.getLogger(name).addHandler(logging.NullHandler())


class Notifier(Output):
    """`link` gives the address that acknowledges some alerts."""

    def __init__(self, settings: Notify, number: int, link: Callable[[tuple[AlarmKey, ...]], str]) -> None:
        self._url, self._link, self._messages = settings.url.strip(), link, Messages(settings)
        if (service := apprise.Apprise.instantiate(self._url, ASSET)) is None:
            raise InputError(f"Apprise cannot use notify address {number}. Write it like ntfys://ntfy.sh/TOPIC.")
        self._arguments: dict[str, Any] = dict(service.template_args)
        super().__init__(settings.name or f"{service.service_name} {number}")

    def test(self) -> None:
        self._send(TEST)

    def _see(self, situation: Situation, now_s: float) -> None:
        self._messages.see(situation, now_s)

    def _next(self, now_s: float) -> Job | None:
        if (draft := self._messages.draft(now_s)) is None:
            return None

        def job() -> None:
            self._send(draft[0])
            with self.lock:
                self._messages.sent(*draft, time.monotonic())

        return job

    def _send(self, message: Message) -> None:
        link = self._link(message.keys) if message.keys else ""
        query = urlencode(self._options(message.priority, link), quote_via=quote)
        service = apprise.Apprise(self._url + ("&" if "?" in self._url else "?") * bool(query) + query, ASSET)
        body = "\n".join([_inert(message.body), *[f"Acknowledge: {link}"] * bool(link), FOOTER])
        kind = {"high": apprise.NotifyType.FAILURE, None: apprise.NotifyType.INFO}
        urgency = kind.get(message.priority, apprise.NotifyType.WARNING)
        if not service.notify(body, _inert(message.title), urgency, apprise.NotifyFormat.TEXT):
            raise Undelivered("the service cannot be reached, or refuses. Check the network and the address")

    def _options(self, priority: str | None, link: str) -> dict[str, object]:
        choices = self._arguments.get("priority", {}).get("values", ())
        levels = [*(choices.values() if isinstance(choices, dict) else choices)]
        options: dict[str, object] = {}
        if priority == "high" and levels:
            options["priority"] = next((level for level in HIGHEST if level in levels), max(levels))
        elif priority == "medium" and "high" in levels and "priority=" not in self._url:
            options["priority"] = "high"
        if link and {"actions", "click"} <= self._arguments.keys():  # ntfy
            options |= {"actions": f"http, Acknowledge, {link}, clear=true", "click": link}
        return options


def _inert(text: str) -> str:
    """In a chat, a bed's name must call nobody and link nowhere."""
    return text.replace("@", "@\u200b").replace("<!", "<\u200b!").replace("](", "]\u200b(")
