// The history: the beds, a bed's nights, and one night's report. It stays within the page, so that alerts still sound.

import { drawNights } from "./charts.js";
import { byId, fill, setText } from "./dom.js";
import { KINDS, duration, joined } from "./words.js";

const DAY_MS = 86_400_000;
const MIN_TREND_S = 600;  // one pause in a minute would be 60 an hour, and flatten all other nights
const TRENDS = {
  heart: { of: figures => figures.heart_rate.median, step: 10 },
  breath: { of: figures => figures.breath_rate.median, step: 5 },
  pauses: { of: figures => figures.in_bed_s < MIN_TREND_S ? null : figures.pauses_per_hour, step: 5, fromZero: true },
};

export const nightsLink = (bed, more = {}) => `#nights?${new URLSearchParams({ bed: bed.name, kind: bed.kind, ...more })}`;
const dayName = (date, options) => new Date(`${date}T12:00`).toLocaleDateString([], { day: "numeric", month: "short", ...options });

function showBeds(beds) {
  fill(byId("main"), "kept-bed", beds, (part, bed) => {
    part().href = nightsLink(bed);
    setText(part(".name"), bed.name);
    setText(part(".tag"), KINDS[bed.kind]);
    setText(part("p"), `Latest: night of ${dayName(bed.latest, { weekday: "short" })}`);
  });
  return beds.length ? "" : "No night is kept yet.";
}

function showRow(part, bed, night) {
  const rate = ({ median }) => median?.toFixed(0) ?? "–";
  part("a").href = nightsLink(bed, { night: night.date });
  setText(part("a"), dayName(night.date, { weekday: "short" }));
  const texts = [
    duration(night.in_bed_s), night.not_watched_s ? duration(night.not_watched_s) : "–", rate(night.heart_rate), rate(night.breath_rate),
    night.pauses_per_hour?.toFixed(1) ?? "–", night.longest_pause_s ? duration(night.longest_pause_s) : "–", `${night.alerts}`,
  ];
  texts.forEach((text, n) => setText(part().cells[n + 1], text));
}

function showBedNights(bed) {
  const all = bed.nights.flatMap(({ date, subjects }) => subjects.map(figures => ({ ...figures, date })));
  const subjects = [...new Set(all.map(night => night.subject))].sort();
  fill(byId("main"), "kept-person", subjects, (part, subject) => {
    const own = all.filter(night => night.subject === subject), [first, last] = [own.at(-1).date, own[0].date];
    setText(part("h2"), subjects.length > 1 ? `Person ${subject}` : "");
    fill(part("tbody"), "kept-night", own, (cell, night) => showRow(cell, bed, night));
    part(".earlier").hidden = !bed.more;
    part(".earlier").href = nightsLink(bed, { before: bed.nights.at(-1).date });
    for (const [name, { of, ...scale }] of Object.entries(TRENDS)) {
      const points = own.map(night => [(Date.parse(night.date) - Date.parse(first)) / DAY_MS, of(night)]).reverse();
      drawNights(part(`.${name} canvas`), points, scale, [dayName(first), dayName(last)]);
    }
  });
  return all.length ? "" : "No earlier night is kept.";
}

function showReport(query) {
  fill(byId("main"), "kept-report", [`report?${query}`], (part, address) => {
    const frame = part("iframe");
    part("a").href = address;
    frame.onload = () => {
      const root = frame.contentDocument?.documentElement;
      if (root) new ResizeObserver(() => frame.style.height = `${root.offsetHeight + 2}px`).observe(root);
    };
    frame.src = address;
  });
}

export function nightsTitle(query) {
  return joined([query.get("bed"), "Nights", KINDS[query.get("kind")]]);
}

export function nightsBack(query) {
  if (query.has("night") || query.has("before")) return [nightsLink({ name: query.get("bed"), kind: query.get("kind") ?? "live" }), "Nights"];
  return ["#", "Now"];
}

export async function openNights(query) {
  const hash = location.hash, say = text => hash === location.hash && setText(byId("message"), text);
  byId("main").replaceChildren();
  if (query.has("night")) return showReport(query);
  say("Loading…");
  try {
    const response = await fetch(`nights?${query}`);
    if (!response.ok) return say(await response.text());
    const found = await response.json();
    if (hash === location.hash) say(query.has("bed") ? showBedNights(found) : showBeds(found));
  } catch {
    say("The nights cannot be loaded without a connection.");
  }
}
