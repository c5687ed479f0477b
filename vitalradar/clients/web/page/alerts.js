// Which alerts are shown and heard, and their acknowledgement.

import { byId, fill, offer, setText } from "./dom.js";
import { isLost, request } from "./link.js";
import { alertName, duration, endedAlert, joined, marked } from "./words.js";

const RANKS = ["high", "medium", "low"];
const SILENCE_MS = 120_000, HICCUP_MS = 1200, MAX_OF_OTHER_BEDS = 3;

let lostAt = null, silentUntil = 0;  // of this page alone, while it has no connection

// A bed that is still being connected to is not lost yet.
const isAudible = alert => alert.priority !== "low" && !alert.silenced_s && (alert.name !== "daemon_lost" || alert.raised !== null);
const rank = ({ alert, ended }) => ended ? RANKS.indexOf("low") - 0.5 : RANKS.indexOf(alert.priority);
export const isOpen = ({ alert, ended }) => ended || isAudible(alert);
export const urgency = bed => Math.min(RANKS.length, ...noticesOf(bed).map(rank));

// The standing alerts of a bed, and the high ones that ended unseen.
export function noticesOf(bed) {
  return [...bed.alerts.map(alert => ({ bed, alert })), ...bed.ended.map(alert => ({ bed, alert, ended: true }))];
}

function pageLost() {
  const now = performance.now();
  [lostAt, silentUntil] = isLost() ? [lostAt ?? now, silentUntil] : [null, 0];
  if (lostAt === null) return [];
  return [{ alert: { name: "page_lost", priority: "medium", stood_s: (now - lostAt) / 1000, silenced_s: Math.max(0, silentUntil - now) / 1000 } }];
}

// The most urgent first, and of those the ones that nobody has seen to.
export function allNotices(beds) {
  return [...pageLost(), ...beds.flatMap(noticesOf)].sort((a, b) => rank(a) - rank(b) || isOpen(b) - isOpen(a));
}

export function priorityToSound(notices) {
  if (performance.now() < silentUntil) return undefined;
  const hiccup = performance.now() - lostAt < HICCUP_MS;
  return notices.find(({ bed, alert, ended }) => !ended && isAudible(alert) && (bed || !hiccup))?.alert.priority;
}

export function headline([first]) {
  if (!first) return "";
  return joined([first.ended ? `Ended: ${alertName(first.alert.name)}` : marked(first.alert), first.bed?.name]);
}

// Only what was on the screen is acknowledged, and not an alert that comes during the tap.
export function acknowledge(notices) {
  if (isLost()) silentUntil = performance.now() + SILENCE_MS;
  // A connection that seems lost may only be slow, so the request is made anyway.
  for (const { bed, alert } of notices.filter(notice => notice.bed)) {
    request("acknowledge", { bed: bed.number, name: alert.name, subject: alert.subject, raised: alert.raised ?? undefined });
  }
}

export function showNotices(parent, notices, { focus, buttons }) {
  fill(parent, "notice", notices, (part, notice) => {
    const { bed, alert, ended } = notice, away = alert.name === "bed_exit" && bed.away_s > 0;
    const silenced = alert.silenced_s > 0 && (away ? "silent while away" : `silenced for ${duration(alert.silenced_s)} more`);
    part().className = `notice ${ended ? "ended" : alert.priority}${silenced ? " silenced" : ""}`;
    part(".where").hidden = !bed || bed === focus;
    part(".where").onclick = () => location.hash = bed.number;
    setText(part(".where"), bed && bed !== focus ? joined([bed.name, bed.replayed && "replay", bed.simulated && "simulated"]) : "");
    part(".what").className = ended ? "what" : `what alert ${alert.priority}`;
    setText(part(".what span"), ended ? `Ended · ${endedAlert(alert, bed)}` : marked(alert));
    setText(part(".what small"), (buttons && alert.name === "sensor_lost" && bed.problem) || "");
    setText(part(".stood"), ended ? "" : joined([`for ${duration(alert.stood_s)}`, silenced]));
    const meaning = [bed?.number, alert.name, alert.subject].join();
    offer(part("button"), buttons && isOpen(notice) ? meaning : null, () => acknowledge([notice]));
  });
}

// The ward has every alert on a card already. Any other view shows its own bed's, and the most urgent of the others'.
export function showBanners(notices, focus, isWard) {
  const others = isWard ? [] : notices.filter(({ bed, alert }) => bed && bed !== focus && alert.priority !== "low");
  const left = new Set(others.slice(MAX_OF_OTHER_BEDS)), open = notices.filter(isOpen);
  const shown = notices.filter(notice => !notice.bed || notice.bed === focus || (others.includes(notice) && !left.has(notice)));
  showNotices(byId("banners"), shown, { focus, buttons: true });
  setText(byId("more"), left.size ? `And ${left.size} more alerts in the ward ›` : "");
  offer(byId("acknowledge-all"), isWard && open.length > 1 ? "all" : null, () => acknowledge(open));
}
