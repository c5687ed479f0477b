// Which alerts are shown and heard, and their acknowledgement.

import { byId, fill, offer, setText } from "./dom.js";
import { isGone, isLost, isSignedOut, request } from "./link.js";
import { alertName, duration, endedAlert, joined, linkTo, marked } from "./words.js";

const RANKS = ["high", "medium", "low"];
const STATIONS_OWN = ["daemon_lost", "alarm_undelivered"];
const SILENCE_MS = 120_000;
const QUIET = { away: "silent while away", hours: "silent at this hour", empty: "silent, since the bed is said to be empty" };

let lostAt = null, showsAll = false;
const silentUntil = new Map();  // what this page alone has silenced, while it has no connection

const meaningOf = ({ bed, alert }) => [bed?.endpoint, alert.name, alert.subject].join();
const isAudible = alert => alert.priority !== "low" && !alert.quiet;
const rank = ({ alert, ended }) => ended ? RANKS.indexOf("low") - 0.5 : RANKS.indexOf(alert.priority);
export const isOpen = ({ alert, ended }) => ended || isAudible(alert);
export const urgency = bed => Math.min(RANKS.length, ...noticesOf(bed).map(rank));

function withOwnSilence(notice) {
  const silenced_s = ((silentUntil.get(meaningOf(notice)) ?? 0) - performance.now()) / 1000;
  return silenced_s > 0 ? { ...notice, alert: { ...notice.alert, silenced_s, quiet: "acknowledged" } } : notice;
}

// The standing alerts of a bed, and the high ones that ended unseen.
export function noticesOf(bed) {
  return [...bed.alerts.map(alert => withOwnSilence({ bed, alert })), ...bed.ended.map(alert => ({ bed, alert, ended: true }))];
}

function pageLost() {
  lostAt = isLost() ? lostAt ?? performance.now() : null;
  if (lostAt === null) {
    silentUntil.clear();
    return [];
  }
  const name = isSignedOut() ? "signed_out" : "page_lost", stood_s = (performance.now() - lostAt) / 1000;
  return [withOwnSilence({ alert: { name, priority: "medium", stood_s, silenced_s: 0, quiet: null } })];
}

// The most urgent first, and of those the ones that nobody has seen to.
export function allNotices(beds) {
  return [...pageLost(), ...beds.flatMap(noticesOf)].sort((a, b) => rank(a) - rank(b) || isOpen(b) - isOpen(a));
}

export function priorityToSound(notices) {
  return notices.find(({ bed, alert, ended }) => !ended && isAudible(alert) && (bed || isGone()))?.alert.priority;
}

export function headline([first]) {
  if (!first) return "";
  return joined([first.ended ? `Ended: ${alertName(first.alert.name)}` : marked(first.alert), first.bed?.label]);
}

// Only what was on the screen is acknowledged, and not an alert that comes during the tap.
export function acknowledge(notices) {
  for (const notice of isLost() ? notices : []) silentUntil.set(meaningOf(notice), performance.now() + SILENCE_MS);
  // A connection that seems lost may only be slow, so the request is made anyway.
  for (const { bed, alert } of notices.filter(notice => notice.bed)) {
    request("acknowledge", { bed: bed.endpoint, name: alert.name, subject: alert.subject, raised: alert.raised ?? undefined });
  }
}

// A carer needs the time since the last breath, which is longer than the alert has stood.
function howLong({ bed, alert }) {
  if (alert.no_breath_s) return joined([`no breath for ${duration(alert.no_breath_s)}`, alert.forgotten && "not known to have ended"]);
  const unknown = bed && !STATIONS_OWN.includes(alert.name) && (!bed.online || alert.forgotten || (bed.problem && alert.priority === "high"));
  return unknown ? `raised ${duration(alert.stood_s)} ago, not known to have ended` : `for ${duration(alert.stood_s)}`;
}

export function showNotices(parent, notices, { focus, buttons }) {
  fill(parent, "notice", notices, (part, notice) => {
    const { bed, alert, ended } = notice;
    const short = alert.quiet === "short" && `sounds from ${bed.wake_s} s`;
    const silenced = QUIET[alert.quiet] ?? (short || (alert.silenced_s > 0 && `silenced for ${duration(alert.silenced_s)} more`));
    part().className = `notice ${ended ? "ended" : alert.priority}${silenced ? " silenced" : ""}`;
    part(".where").hidden = !bed || bed === focus;
    part(".where").onclick = () => location.hash = linkTo(bed);
    setText(part(".where"), bed && bed !== focus ? joined([bed.label, bed.replayed && "replay", bed.simulated && "simulated"]) : "");
    part(".what").className = ended ? "what" : `what alert ${alert.priority}`;
    setText(part(".what span"), ended ? `Ended · ${endedAlert(alert, bed)}` : marked(alert));
    setText(part(".what small"), (buttons && alert.name === "sensor_lost" && bed.problem) || "");
    setText(part(".stood"), ended ? "" : joined([howLong(notice), silenced]));
    setText(part(".evidence"), (buttons && !ended && alert.evidence) || "");
    offer(part("button"), buttons && isOpen(notice) ? meaningOf(notice) : null, () => acknowledge([notice]));
  });
}

// The ward has every alert on a card already. Other views show the most urgent, and leave room for the readings.
export function showBanners(notices, focus, isWard) {
  const wanted = notices.filter(({ bed, alert }) => !bed || bed === focus || (!isWard && alert.priority !== "low"));
  const room = innerWidth < 700 ? 2 : 3, left = wanted.length - room, open = notices.filter(isOpen);
  showsAll &&= left > 0;
  showNotices(byId("banners"), showsAll ? wanted : wanted.slice(0, room), { focus, buttons: true });
  setText(byId("more"), left <= 0 ? "" : showsAll ? "Show fewer" : `And ${left} more alert${left > 1 ? "s" : ""} ›`);
  byId("more").onclick = () => showsAll = !showsAll;
  offer(byId("acknowledge-all"), isWard && open.length > 1 ? "all" : null, () => acknowledge(open));
}
