// One bed, and the ward.

import { acknowledge, isOpen, noticesOf, showNotices, urgency } from "./alerts.js";
import { showCare } from "./care.js";
import { drawTrace, drawTrend } from "./charts.js";
import { byId, fill, offer, setText } from "./dom.js";
import { trendOf } from "./link.js";
import { PRESENCE, alertName, endedAlert, joined, linkTo, reason } from "./words.js";

const SIGNS = { heart: { seconds: 8, step: 10, marks: "beat_ages_s" }, breath: { seconds: 30, step: 5, marks: "breath_ages_s" } };

const limitsOf = (bed, sign) => [bed.limits[`${sign}_rate_low`], bed.limits[`${sign}_rate_high`]];

const holdsBack = bed => bed.wake_s > (bed.limits.pause_s ?? 0);

function showValue(node, bed, person, sign) {
  const { value } = person[sign], [low, high] = limitsOf(bed, sign);
  const alerting = person.alerts.some(alert => alert.name.startsWith(`${sign}_rate_`));
  setText(node, value === null ? "– –" : value.toFixed(0));
  node.className = `value${value === null ? " none" : alerting || value < low || value > high ? " beyond" : ""}`;
}

function who(bed, person) {
  return joined([bed.subjects.length > 1 && `Person ${person.subject}`, person.range_m !== null && `${person.range_m.toFixed(1)} m`]);
}

function showSign(part, bed, person, sign) {
  const reading = person[sign], known = reading.value !== null, { seconds, step, marks } = SIGNS[sign];
  const traces = person.presence === "empty" ? null : person.traces, [low, high] = limitsOf(bed, sign);
  const bars = known ? 1 + [0.65, 0.8, 0.9].filter(level => reading.confidence >= level).length : 0;
  const quality = joined([`${["faint", "fair", "good", "strong"][bars - 1]} signal`, reading.irregular && "irregular beats"]);
  showValue(part(".value"), bed, person, sign);
  [...part(".bars").children].forEach((bar, n) => bar.classList.toggle("on", n < bars));
  setText(part(".words"), known ? quality : reason(bed, reading));
  const pause = sign === "breath" && `pauses from ${bed.limits.pause_s} s`;
  setText(part(".limits"), low === undefined ? "" : joined([`Limits ${low}–${high}`, pause, pause && holdsBack(bed) && `wakes at ${bed.wake_s} s`]));
  drawTrace(part(".trace"), traces?.[sign] ?? [], traces?.rate_hz, seconds, traces?.[marks] ?? [], known);
  drawTrend(part(".trend"), trendOf(bed, person, sign), step);
}

export function showBed(bed) {
  fill(byId("main"), "person", bed.subjects, (part, person) => {
    setText(part(".who"), who(bed, person));
    setText(part(".presence"), PRESENCE[person.presence]);
    const own = bed.subjects.length > 1 ? person.alerts.map(alert => ({ bed, alert })) : [];
    showNotices(part(".alerts"), own, { focus: bed });
    for (const sign in SIGNS) showSign(selector => part(`.${sign} ${selector}`), bed, person, sign);
  });
  fill(byId("recent"), "ended", bed.recent, (part, alert) => {
    part().className = alert.priority;
    setText(part("summary"), endedAlert(alert, bed));
    part("details").inert = !alert.evidence;
    setText(part(".evidence"), alert.evidence ? `When the alert came: ${alert.evidence}` : "");
  });
  showCare(bed);
}

export function showWard(beds) {
  fill(byId("main"), "card", [...beds].sort((a, b) => urgency(a) - urgency(b)), (part, bed) => {
    const notices = noticesOf(bed), open = notices.filter(isOpen);
    part(".card").href = linkTo(bed);
    part().dataset.priority = bed.alerts[0]?.priority ?? "";
    setText(part(".name"), bed.label);
    setText(part(".tag"), joined([bed.replayed && "Replay", bed.simulated && "Simulated", bed.away_s > 0 && "Away"]));
    setText(part(".wake"), holdsBack(bed) ? `Wakes when a pause has lasted ${bed.wake_s} s` : "");
    showNotices(part(".alerts"), notices, { focus: bed });
    offer(part(":scope > button"), open.length ? bed.endpoint : null, () => acknowledge(open));
    fill(part(".people"), "row", bed.subjects, (cell, person) => {
      const own = bed.subjects.length > 1 ? person.alerts.map(alert => alertName(alert.name)) : [];
      for (const sign in SIGNS) showValue(cell(`.${sign} .value`), bed, person, sign);
      const state = reason(bed, person.heart) ?? reason(bed, person.breath) ?? PRESENCE[person.presence];
      setText(cell("p"), joined([who(bed, person), ...own, state]));
    });
  });
}
