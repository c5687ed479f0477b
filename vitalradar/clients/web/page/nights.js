// The history: the beds, a bed's nights, and one night's report. It stays within the page, so that alerts still sound.

import { byId, fill, setText } from "./dom.js";
import { request } from "./link.js";
import { KINDS, joined } from "./words.js";

const STYLE = /<style>(.*?)<\/style>/s;

export const nightsLink = (bed, more = {}) => `#nights?${new URLSearchParams({ bed: bed.name, kind: bed.kind, ...more })}`;
export const isReport = query => query.has("night") || query.has("overview");
const dayName = date => new Date(`${date}T12:00`).toLocaleDateString([], { weekday: "short", day: "numeric", month: "short" });

function showBeds(beds) {
  fill(byId("main"), "kept-bed", beds, (part, bed) => {
    part().href = nightsLink(bed);
    setText(part(".name"), bed.name);
    setText(part(".tag"), KINDS[bed.kind]);
    setText(part("p"), `Latest: night of ${dayName(bed.latest)}`);
  });
  return beds.length ? "" : "No night is kept yet.";
}

// Which page of the list this is, or was opened from.
const placeOf = query => query.has("before") ? { before: query.get("before") } : {};

async function saveName(form, query) {
  const asked = { bed: query.get("bed"), kind: query.get("kind"), subject: Number(form.dataset.subject), name: form.called.value };
  if (await request("name", asked) && form.isConnected) openNights(query);
}

function showList(query, html) {
  byId("main").dataset.template = "";
  byId("main").append(...new DOMParser().parseFromString(html, "text/html").body.childNodes);
  for (const form of document.querySelectorAll(".naming")) {
    form.onsubmit = event => {
      event.preventDefault();
      saveName(form, query);
    };
  }
  return "";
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
    const response = await fetch(isReport(query) ? `report?${query}` : `nights?${query}&html`), text = await response.text();
    if (!response.ok || hash !== location.hash) return say(text);
    byId("main").replaceChildren();
    if (isReport(query)) return say(showReport(query, text));
    say(query.has("bed") ? showList(query, text) : showBeds(JSON.parse(text)));
  } catch {
    say("The nights cannot be loaded without a connection.");
  }
}
