// Polls the state, and shows one bed or the ward. Text from outside only ever goes into textContent.

import { drawTrace, drawTrend } from "./charts.js";

const BED_POLL_MS = 150, WARD_POLL_MS = 400, TREND_POLL_MS = 5000, LOST_MS = 1800;
const RANKS = ["high", "medium", "low"];
const MARKS = { high: "!!!", medium: "!!", low: "!" };
const ALERTS = {
  breathing_pause: "Breathing has paused", heartbeat_lost: "Heartbeat not found", bed_exit: "Out of bed",
  heart_rate_low: "Heart rate low", heart_rate_high: "Heart rate high",
  breath_rate_low: "Breathing slow", breath_rate_high: "Breathing fast", breathing_unmeasured: "Breathing cannot be measured",
  sensor_lost: "Radar lost", sample_rate_wrong: "Wrong sample rate", recording_failed: "Recording has failed",
  daemon_lost: "Daemon not reachable", page_lost: "This page has lost its connection",
};
const PRESENCE = {
  starting: "Looking for a person", empty: "Nobody there", still: "Lying still", moving: "Moving",
  no_signal: "No signal", unknown: "Presence unknown",
};
const SIGNS = { heart: { seconds: 8, step: 10 }, breath: { seconds: 30, step: 5 } };

const byId = id => document.getElementById(id);
let beds = [], trends = {}, heardAt = performance.now(), trendsAt = -Infinity;

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Keeps the nodes that are there, so that a tap or the focus survives an update.
function children(parent, template, count) {
  if (parent.dataset.template !== template) parent.replaceChildren();
  parent.dataset.template = template;
  while (parent.children.length > count) parent.lastChild.remove();
  while (parent.children.length < count) parent.append(byId(template).content.firstElementChild.cloneNode(true));
  return [...parent.children];
}

function showAlerts(parent, alerts, problem) {
  const key = JSON.stringify([alerts, problem]);
  if (parent.dataset.shown === key) return;
  parent.dataset.shown = key;
  parent.replaceChildren(...alerts.map(({ name, priority }) => {
    const node = document.createElement("div");
    node.className = `alert ${priority}`;
    node.textContent = `${MARKS[priority]} ${Object.hasOwn(ALERTS, name) ? ALERTS[name] : name}`;
    if (problem && name === "sensor_lost") node.appendChild(document.createElement("small")).textContent = problem;
    return node;
  }));
}

function showValue(parent, reading) {
  const node = parent.querySelector(".value");
  setText(node, reading.value === null ? "– –" : reading.value.toFixed(0));
  node.classList.toggle("none", reading.value === null);
}

function who(bed, person) {
  const range = person.range_m === null ? [] : [`${person.range_m.toFixed(1)} m`];
  return [...(bed.subjects.length > 1 ? [`Person ${person.subject}`] : []), ...range].join(" · ");
}

function showBed(bed) {
  children(byId("main"), "person", bed.subjects.length).forEach((section, n) => {
    const person = bed.subjects[n], traces = person.presence === "empty" ? null : person.traces;
    setText(section.querySelector(".who"), who(bed, person));
    setText(section.querySelector(".presence"), PRESENCE[person.presence]);
    showAlerts(section.querySelector(".alerts"), bed.subjects.length > 1 ? person.alerts : []);
    for (const [name, { seconds, step }] of Object.entries(SIGNS)) {
      const panel = section.querySelector(`.${name}`), reading = person[name], known = reading.value !== null;
      const bars = known ? 1 + [0.65, 0.8, 0.9].filter(level => reading.confidence >= level).length : 0;
      showValue(panel, reading);
      panel.querySelectorAll(".bars i").forEach((bar, k) => bar.classList.toggle("on", k < bars));
      const quality = `${["faint", "fair", "good", "strong"][bars - 1]} signal${reading.irregular ? " · irregular beats" : ""}`;
      setText(panel.querySelector(".words"), known ? quality : reading.reason);
      const beats = name === "heart" && traces ? traces.beat_ages_s : [];
      drawTrace(panel.querySelector(".trace"), traces?.[name] ?? [], traces?.rate_hz, seconds, beats, known);
      drawTrend(panel.querySelector(".trend"), trends[person.subject]?.[name] ?? [], step);
    }
  });
}

function showWard(shown) {
  const rank = bed => bed.alerts.length ? RANKS.indexOf(bed.alerts[0].priority) : RANKS.length;
  const order = [...shown.entries()].sort(([, a], [, b]) => rank(a) - rank(b));
  children(byId("main"), "card", order.length).forEach((card, place) => {
    const [number, bed] = order[place];
    card.href = `#${number}`;
    card.dataset.priority = bed.alerts[0]?.priority ?? "";
    setText(card.querySelector(".name"), bed.name);
    card.querySelector(".tag").hidden = !bed.simulated;
    showAlerts(card.querySelector(".alerts"), bed.alerts);
    children(card.querySelector(".people"), "row", bed.subjects.length).forEach((row, n) => {
      const person = bed.subjects[n], own = bed.subjects.length > 1 ? person.alerts.map(alert => ALERTS[alert.name]) : [];
      for (const name in SIGNS) showValue(row.querySelector(`.${name}`), person[name]);
      const state = person.heart.reason ?? person.breath.reason ?? PRESENCE[person.presence];
      setText(row.querySelector("p"), [who(bed, person), ...own, state].filter(Boolean).join(" · "));
    });
  });
}

function blanked(bed) {
  const none = { value: null, confidence: 0, reason: "no connection" };
  const lost = { heart: none, breath: none, traces: null, presence: "unknown", range_m: null };
  return { ...bed, subjects: bed.subjects.map(person => ({ ...person, ...lost })) };
}

function focus() {
  return beds.length === 1 ? 0 : /^#\d+$/.test(location.hash) ? Number(location.hash.slice(1)) : null;
}

function render() {
  const lost = performance.now() - heardAt > LOST_MS, shown = lost ? beds.map(blanked) : beds, bed = shown[focus()];
  const alerting = shown.filter(each => each !== bed && each.alerts.length).length;
  showAlerts(byId("banners"), [...(lost ? [{ name: "page_lost", priority: "medium" }] : []), ...(bed?.alerts ?? [])], bed?.problem);
  setText(byId("title"), bed ? bed.name : "Ward");
  setText(byId("summary"), [!bed && `${shown.length} beds`, alerting && `${alerting} ${bed ? "more " : ""}with alerts`].filter(Boolean).join(" · "));
  setText(byId("clock"), new Date().toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" }));
  document.title = `${bed ? bed.name : "Ward"} · vitalradar`;
  byId("simulated").hidden = !bed?.simulated;
  byId("back").hidden = !bed || shown.length === 1;
  byId("main").className = bed ? "bed" : "ward";
  bed ? showBed(bed) : showWard(shown);
}

async function poll() {
  const askedAt = performance.now(), number = focus(), withTrends = number !== null && askedAt - trendsAt > TREND_POLL_MS;
  try {
    const response = await fetch(`state?bed=${number ?? ""}${withTrends ? "&trends" : ""}`, { signal: AbortSignal.timeout(LOST_MS) });
    beds = await response.json();
    heardAt = askedAt;  // a slow answer is as old as its question
    if (withTrends && number === focus()) {
      trends = Object.fromEntries(beds[number].subjects.map(person => [person.subject, person.trend]));
      trendsAt = askedAt;
    }
  } catch {
    // `render` notices the silence.
  }
  setTimeout(poll, focus() === null ? WARD_POLL_MS : BED_POLL_MS);
  render();
}

addEventListener("hashchange", () => {
  [trends, trendsAt] = [{}, -Infinity];
  render();
});
document.addEventListener("visibilitychange", render);
setInterval(() => performance.now() - heardAt > LOST_MS && render(), 200);
poll();
