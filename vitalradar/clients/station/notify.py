"""Phones and chat, through Apprise."""

from __future__ import annotations

import hashlib
import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import quote, urlencode

import apprise

from vitalradar.clients.station.messages import NO_LINK, QUIET, Message, Messages
from vitalradar.clients.station.mornings import Mornings
from vitalradar.clients.station.output import Job, Output, Undelivered
from vitalradar.clients.station.pushover import Emergencies
from vitalradar.clients.station.settings import Notify
from vitalradar.clients.station.situation import AlarmKey, End, Situation
from vitalradar.errors import InputError

HIGHEST = ("emergency", "max", "critical", "now", "urgent", "P1", "high")  # as Apprise's services name it
SOUNDLESS = ("moderate", "low")  # but still shown, which Pushover's "low" is not
BARK_LEVELS = {"high": "critical", "medium": "timeSensitive", QUIET: "passive"}
RECOVERED = Message("The alarm gets through again", "Messages could not be sent to you for a time.", None)
TEST = Message("Test of the alarm", "This is how a pause in breathing would reach you. Nothing is wrong.", "high")
TEST_RINGS_S = 60
MAX_BODY = 4000  # ntfy takes no more, whatever an older Apprise says
CUT = "... The page shows the rest."
FOOTER = "vitalradar is not a medical device."
# Without these, a phone would fetch a picture from Apprise's own site.
ASSET = apprise.AppriseAsset(app_id="vitalradar", app_url="", image_url_mask="", image_url_logo="")

for name in ("apprise", "urllib3"):  # their lines quote addresses
    logging.getLogger(name).propagate = False
    logging.getLogger(name).addHandler(logging.NullHandler())


class Notifier(Output):
    """`link` gives the address that acknowledges some alerts, or nothing where no phone could open it."""

    def __init__(
        self, settings: Notify, number: int, link: Callable[[tuple[AlarmKey, ...]], str], mornings: Mornings | None
    ) -> None:
        self._url = settings.url.strip()
        self._link = link
        self._messages = Messages(settings)
        if (service := apprise.Apprise.instantiate(self._url, ASSET)) is None:
            raise InputError(f"Apprise cannot use notify address {number}. Write it like ntfys://ntfy.sh/TOPIC.")
        self._arguments: dict[str, Any] = dict(service.template_args)
        self._mornings = mornings if settings.morning else None
        self._phone = hashlib.sha256(self._url.encode(errors="replace")).hexdigest()[:12]  # the address is a secret
        self._room = int(0.9 * min(service.body_maxlen, MAX_BODY)) - len(FOOTER)  # some services count bytes
        super().__init__(settings.name or f"{service.service_name} {number}", settings)
        self._emergencies = Emergencies(service, self.name) if service.service_name == "Pushover" else None

    def has_to_tell(self, end: End) -> bool:
        return self._messages.has_to_tell(end)

    def test(self) -> None:
        link = self._link(())
        body = f"{TEST.body}\n" + (f"See that this link opens: {link}" if link else NO_LINK)
        self._send(TEST._replace(body=body), **{"expire": TEST_RINGS_S} if self._emergencies else {})

    def _next(self, situation: Situation, now_s: float) -> Job | None:
        emergencies = self._emergencies
        if message := self._messages.draft(situation, now_s):
            ends = (end.alarm for end in situation.ends if end.alarm.key in message.ends)  # perhaps an earlier run's
            if emergencies and "high" in (message.priority, *(alarm.priority for alarm in ends)):
                emergencies.may_ring = True
        elif emergencies and emergencies.may_ring and all(alarm.priority != "high" for alarm in self.due):
            return Job(emergencies.cancel, then=emergencies.note_cancelled)
        elif self._mornings and (morning := self._mornings.untold(self._phone)):
            return self._morning_job(*morning)
        elif self.problem:
            message = RECOVERED
        else:
            return None
        return Job(partial(self._send, message), message.keys, lambda: self._messages.sent(message, time.monotonic()))

    def _morning_job(self, message: Message, note_told: Callable[[], None]) -> Job:
        if len(message.body) > self._room:
            message = message._replace(body=message.body[: self._room - len(CUT)] + CUT)

        def then() -> None:
            note_told()
            self._messages.sent(message, time.monotonic())

        return Job(partial(self._send, message), then=then)

    def _send(self, message: Message, **more: object) -> None:
        link = self._link(message.keys) if message.keys else ""
        query = urlencode(self._options(message.priority, link) | more, quote_via=quote)
        service = apprise.Apprise.instantiate(self._url + ("&" if "?" in self._url else "?") + query, ASSET)
        if self._emergencies:
            self._emergencies.tag(service)
        body = "\n".join([_inert(message.body), *([f"Acknowledge: {link}"] if link else []), FOOTER])
        kind = {"high": apprise.NotifyType.FAILURE, None: apprise.NotifyType.INFO, QUIET: apprise.NotifyType.INFO}
        urgency = kind.get(message.priority, apprise.NotifyType.WARNING)
        if not apprise.Apprise(service, ASSET).notify(body, _inert(message.title), urgency, apprise.NotifyFormat.TEXT):
            raise Undelivered("the service cannot be reached, or refuses. Check the network, the address and the quota")

    def _options(self, priority: str | None, link: str) -> dict[str, object]:
        choices = self._arguments.get("priority", {}).get("values", ())
        levels = [*(choices.values() if isinstance(choices, dict) else choices)]
        options: dict[str, object] = {"redirect": "no"}  # a login page would pass for a delivery
        if priority in BARK_LEVELS and "critical" in self._arguments.get("level", {}).get("values", ()):
            options["level"] = BARK_LEVELS[priority]
        if priority == "high" and levels:
            options["priority"] = next((level for level in HIGHEST if level in levels), max(levels))
        elif priority == "medium" and "high" in levels and "priority=" not in self._url:
            options["priority"] = "high"
        elif priority == QUIET and (soundless := [level for level in SOUNDLESS if level in levels]):
            options["priority"] = soundless[0]
        if priority == QUIET and "silent" in self._arguments:  # Telegram
            options["silent"] = "yes"
        if link and {"actions", "click"} <= self._arguments.keys():  # ntfy
            options |= {"actions": f"http, Acknowledge, {link}, clear=true", "click": link}
        return options


def _inert(text: str) -> str:
    """In a chat, a bed's name must call nobody and link nowhere."""
    return text.replace("@", "@\u200b").replace("<!", "<\u200b!").replace("](", "]\u200b(")
