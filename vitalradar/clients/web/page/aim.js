// Aiming the radar.

import { drawCloud, drawProfile, drawTrace } from "./charts.js";
import { byId, fill, setText } from "./dom.js";
import { joined } from "./words.js";

const CAPTIONS = {
  iq: "I and Q over the last 10 seconds. Breathing draws a thin arc; a round cloud is noise.",
  range: "Motion by distance. The chest should make the tallest hill.",
  trace: "The chest over the last 30 seconds. Breathing draws even waves.",
};

let best = {};  // since this view was opened

export const forgetBest = () => best = {};

function strength(bed, db) {
  if (db !== null) best[bed.endpoint] = Math.max(best[bed.endpoint] ?? db, db);
  return joined([`Strength ${db?.toFixed(0) ?? "– –"} dB`, bed.endpoint in best && `best so far ${best[bed.endpoint].toFixed(0)}`]);
}

export function showAim(bed) {
  fill(byId("main"), "aim", [bed.online ? bed.aim : null], (part, aim) => {
    const [person] = bed.subjects, canvas = part("canvas");
    const kind = aim?.motion_db.length ? "range" : aim?.iq.length ? "iq" : "trace";
    const rate = (name, { value }) => `${name} ${value?.toFixed(0) ?? "– –"}`;
    part().dataset.code = aim?.code ?? "";
    setText(part(".advice"), aim?.advice ?? "Waiting for the bedside unit.");
    setText(part(".strength"), strength(bed, aim?.strength_db ?? null));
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
