// Everything that is said about a bed, in a carer's words.

const MARKS = { high: "!!!", medium: "!!", low: "!" };
const ALERTS = new Map(Object.entries({
  breathing_pause: "Breathing has paused", heartbeat_lost: "Heartbeat not found", bed_exit: "Out of bed",
  heart_rate_low: "Heart rate low", heart_rate_high: "Heart rate high",
  breath_rate_low: "Breathing slow", breath_rate_high: "Breathing fast", breathing_unmeasured: "Breathing cannot be measured",
  sensor_lost: "Radar lost", sample_rate_wrong: "Radar set up wrongly", recording_failed: "Recording has failed",
  samples_lost: "Radar data keeps being lost", processing_failed: "The monitor has met a fault",
  daemon_lost: "Bedside unit not reachable", page_lost: "This page has lost its connection",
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
export const clock = date => date.toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" });
export const joined = parts => parts.filter(Boolean).join(" · ");

export function duration(seconds) {
  const whole = Math.round(seconds), minutes = Math.floor(whole / 60), two = number => String(number).padStart(2, "0");
  if (minutes >= 60) return `${Math.floor(minutes / 60)} h ${two(minutes % 60)} min`;
  return minutes ? `${minutes} min ${two(whole % 60)} s` : `${whole} s`;
}

// An alert comes well into its pause, so the pause's own length is the one to tell.
export function endedAlert(alert, bed) {
  const raised = new Date(1000 * alert.raised), today = raised.toDateString() === new Date().toDateString();
  const day = today ? "" : `${raised.toLocaleDateString([], { weekday: "short", day: "numeric", month: "short" })} `;
  const paused = alert.name === "breathing_pause" && alert.pause_s;
  return joined([
    `${day}${clock(raised)}`,
    bed.subjects.length > 1 && `Person ${alert.subject}`,
    paused ? `Breathing paused for ${duration(alert.pause_s)}` : `${alertName(alert.name)}, alert for ${duration(alert.stood_s)}`,
    alert.count > 1 && `and ${alert.count - 1} before`,
  ]);
}
