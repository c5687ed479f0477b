// The history: the beds, a bed's nights, and one night's report. It stays within the page, so that alerts still sound.

import { drawNights } from "./charts.js";
import { byId, fill, setText } from "./dom.js";
import { KINDS, duration, joined, personName } from "./words.js";

const STYLE = /<style>(.*?)<\/style>/s;
const DAY_MS = 86_400_000;
const MIN_TREND_S = 600;  // one pause in a minute would be 60 an hour, and flatten all other nights
const TRENDS = {
  heart: { of: figures => figures.heart_rate.median, step: 10 },
  breath: { of: figures => figures.breath_rate.median, step: 5 },
  pauses: { of: figures => figures.in_bed_s < MIN_TREND_S ? null : figures.pauses_per_hour, step: 5, fromZero: true },
};

export const nightsLink = (bed, more = {}) => `#nights?${new URLSearchParams({ bed: bed.name, kind: bed.kind, ...more })}`;
export const isReport = query => query.has("night") || query.has("overview");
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

function showRow(part, bed, night, place) {
  const rate = ({ median }) => median?.toFixed(0) ?? "–", heads = part().closest("table").tHead.rows[0].cells;
  part("a").href = nightsLink(bed, { night: night.date, ...place });
  setText(part("a"), `${dayName(night.date, { weekday: "short" })}${!night.watched_s ? " · not watched" : night.partial ? " · partly watched" : ""}`);
  const longest = night.longest_pause_s ? `${night.longest_pause_ended ? "" : "≥ "}${duration(night.longest_pause_s)}` : "–";
  const texts = [
    night.watched_s ? duration(night.in_bed_s) : "–", night.not_watched_s ? duration(night.not_watched_s) : "–", rate(night.heart_rate),
    rate(night.breath_rate), night.pauses_per_hour?.toFixed(1) ?? "–", longest,
    night.watched_s || night.alerts ? `${night.alerts}${night.high_alerts ? ` (${night.high_alerts} high)` : ""}` : "–",
  ];
  part().className = night.high_alerts ? "grave" : "";
  texts.forEach((text, n) => {
    setText(part().cells[n + 1], text);
    part().cells[n + 1].dataset.head = heads[n + 1].textContent;
  });
}

// Which page of the list this is, or was opened from.
const placeOf = query => query.has("before") ? { before: query.get("before") } : {};

function showBedNights(bed, place) {
  const all = bed.nights.flatMap(({ date, subjects }) => subjects.map(figures => ({ ...figures, date })));
  const subjects = [...new Set(all.map(night => night.subject))].sort();
  fill(byId("main"), "kept-person", subjects, (part, subject) => {
    const own = all.filter(night => night.subject === subject), [first, last] = [own.at(-1).date, own[0].date];
    setText(part("h2"), subjects.length > 1 ? personName(own.find(night => night.range_m) ?? own[0]) : "");
    const drifts = bed.trends.filter(trend => trend.subject === subject && trend.drift);
    fill(part(".verdicts"), "line", drifts, (line, trend) => setText(line(), trend.words));
    fill(part("tbody"), "kept-night", own, (cell, night) => showRow(cell, bed, night, place));
    part(".overview").href = nightsLink(bed, { overview: "", ...place });
    part(".more").hidden = !bed.more;
    part(".more").href = nightsLink(bed, { before: bed.nights.at(-1).date });
    for (const [name, { of, ...scale }] of Object.entries(TRENDS)) {
      const points = own.map(night => [(Date.parse(night.date) - Date.parse(first)) / DAY_MS, of(night), night.partial]).reverse();
      drawNights(part(`.${name} canvas`), points, scale, [dayName(first), dayName(last)]);
    }
  });
  return all.length ? "" : "No earlier night is kept.";
}

// In a shadow tree, where it keeps its own styles and still prints sheet by sheet, as no frame does.
function showReport(query, html) {
  const report = new DOMParser().parseFromString(html.replace(STYLE, ""), "text/html"), sheet = new CSSStyleSheet();
  sheet.replaceSync(STYLE.exec(html)[1]);
  fill(byId("main"), "kept-report", [query], part => {
    part("a").href = `report?${query}`;
    part(".tables").href = `${location.hash}&tables=`;
    part(".tables").hidden = query.has("tables") || query.has("overview");
    const tree = part(".report").attachShadow({ mode: "open" });
    tree.adoptedStyleSheets = [sheet];
    tree.append(...report.body.childNodes);
  });
  return "";
}

export function nightsTitle(query) {
  return joined([query.get("bed"), "Nights", KINDS[query.get("kind")]]);
}

export function nightsBack(query) {
  const bed = { name: query.get("bed"), kind: query.get("kind") ?? "live" };
  if (isReport(query) || query.has("before")) return [nightsLink(bed, isReport(query) ? placeOf(query) : {}), "Nights"];
  return ["#", "Now"];
}

export async function openNights(query) {
  const hash = location.hash, say = text => hash === location.hash && setText(byId("message"), text);
  byId("main").replaceChildren();
  say("Loading…");
  try {
    const response = await fetch(`${isReport(query) ? "report" : "nights"}?${query}`), text = await response.text();
    if (!response.ok || hash !== location.hash) return say(text);
    byId("main").replaceChildren();
    if (isReport(query)) return say(showReport(query, text));
    say(query.has("bed") ? showBedNights(JSON.parse(text), placeOf(query)) : showBeds(JSON.parse(text)));
  } catch {
    say("The nights cannot be loaded without a connection.");
  }
}
