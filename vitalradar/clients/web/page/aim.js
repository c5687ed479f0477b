// Aiming the radar.

import { drawCloud, drawProfile, drawTrace } from "./charts.js";
import { byId, fill, setText } from "./dom.js";
import { joined } from "./words.js";

const CAPTIONS = {
  iq: "I and Q over the last 10 seconds. Breathing draws a thin arc; a round cloud is noise.",
  range: "Motion by distance. The chest should make the tallest hill.",
  trace: "The chest over the last 30 seconds. Breathing draws even waves.",
};

// One jolt lifts the strength for 8 s, so the best is that of the medians over more than twice as long.
const STEADY_MS = 20_000, EVERY_MS = 500;

let recent = [], best = null;  // since this view was opened

export const forgetBest = () => [recent, best] = [[], null];

function strength(db) {
  const now = performance.now();
  if (now - (recent.at(-1)?.at ?? -Infinity) > EVERY_MS) {
    recent = [...recent.filter(({ at }) => now - at < STEADY_MS), { at: now, db: db ?? -Infinity }];
  }
  const median = recent.map(each => each.db).sort((a, b) => a < b ? -1 : 1)[recent.length >> 1];
  if (now - recent[0].at > 0.9 * STEADY_MS && median > (best ?? -Infinity)) best = median;
  return joined([`Strength ${db?.toFixed(0) ?? "– –"} dB`, best !== null && `best so far ${best.toFixed(0)}`]);
}

export function showAim(bed) {
  fill(byId("main"), "aim", [bed.online ? bed.aim : null], (part, aim) => {
    const [person] = bed.subjects, canvas = part("canvas");
    const kind = aim?.motion_db.length ? "range" : aim?.iq.length ? "iq" : "trace";
    const rate = (name, { value }) => `${name} ${value?.toFixed(0) ?? "– –"}`;
    part().dataset.code = aim?.code ?? "";
    setText(part(".advice"), aim?.advice ?? "Waiting for the bedside unit.");
    setText(part(".strength"), strength(aim?.strength_db ?? null));
    setText(part(".facts"), aim ? joined([
      rate("Heart", person.heart), rate("Breathing", person.breath), person.range_m !== null && `at ${person.range_m.toFixed(2)} m`,
      aim.clipping ? "Clipping" : "No clipping",
    ]) : "");
    setText(part("figcaption"), CAPTIONS[kind]);
    if (kind === "range") drawProfile(canvas, aim.motion_db, aim.span_m);
    else if (kind === "iq") drawCloud(canvas, aim.iq);
    else drawTrace(canvas, person.traces?.breath ?? [], person.traces?.rate_hz, 30, person.traces?.breath_ages_s ?? [], true);
  });
}
