// Everything that is said about a bed, in a carer's words.

import NAMES from "./names.js";

const MARKS = { high: "!!!", medium: "!!", low: "!" };
const ALERTS = new Map(Object.entries({
  ...NAMES, page_lost: "This page has lost its connection", signed_out: "This page is signed out. Open it again with ?token=…",
}));
const REASONS = new Map(Object.entries({
  weak_signal: "too faint; aim the radar at the chest, or move it closer",
  clipping: "too strong; move the radar back", gap: "the signal was interrupted",
  no_signal: "no signal; check the radar's power and cables", sample_rate_too_low: "this radar cannot measure it",
  wrong_rate: "the radar is set up wrongly", not_separable: "cannot be told from another person",
}));
export const PRESENCE = {
  starting: "Looking for a person", empty: "Nobody there", still: "Lying still", moving: "Moving",
  no_signal: "No signal", unknown: "Presence unknown",
};
export const KINDS = { live: "", replayed: "Replay", simulated: "Simulated" };

export const alertName = name => ALERTS.get(name) ?? name;
export const marked = ({ name, priority }) => `${MARKS[priority]} ${alertName(name)}`;
export const reason = (bed, reading) => bed.online ? REASONS.get(reading.code) ?? reading.reason : "no connection";
// In the station's zone, as the reports are, wherever the browser is.
export const clock = zone => zone ? `${new Date(Date.now() + 1000 * zone.offset_s).toISOString().slice(11, 16)} ${zone.name}` : "";
export const personName = ({ subject, range_m }) => `Person ${subject}${range_m ? ` at ${range_m.toFixed(1)} m` : ""}`;
export const linkTo = bed => `#bed/${encodeURIComponent(bed.label)}`;
export const joined = parts => parts.filter(Boolean).join(" · ");

export function duration(seconds) {
  const whole = Math.round(seconds), minutes = Math.floor(whole / 60), two = number => String(number).padStart(2, "0");
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${two(minutes % 60)} min`;
  return minutes ? `${minutes} min ${two(whole % 60)} s` : `${whole} s`;
}

// An alert comes well into its pause, so the pause's own length is the one to tell.
export function endedAlert(alert, bed) {
  const paused = alert.name === "breathing_pause" && alert.pause_s, least = alert.end_seen ? "" : "at least ";
  return joined([
    alert.when,
    bed.subjects.length > 1 && personName(bed.subjects.find(person => person.subject === alert.subject) ?? alert),
    paused ? `Breathing paused for ${least}${duration(alert.pause_s)}` : `${alertName(alert.name)}, alert for ${least}${duration(alert.stood_s)}`,
    alert.count > 1 && `and ${alert.count - 1} before`,
  ]);
}

export function unwatched(bed, range_m) {
  const where = range_m === null ? "" : ` at ${range_m.toFixed(1)} m`;
  if (bed.subjects.every(person => person.presence === "empty")) {
    return `${bed.label}: the bed seems empty, but a living body${where} is in view, and is not being watched.`;
  }
  return `${bed.label}: a second body${where} is in view, and is not being watched.`;
}
