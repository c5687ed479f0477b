// Chooses the view, and keeps it, the tab's title and the sound up to date.

import { forgetBest, showAim } from "./aim.js";
import { allNotices, headline, priorityToSound, showBanners } from "./alerts.js";
import { byId, fill, setText } from "./dom.js";
import { currentBeds, isHeardSince, isLost, poll, request, wasRefused } from "./link.js";
import { showBed, showWard } from "./live.js";
import { isReport, nightsBack, nightsLink, nightsTitle, openNights } from "./nights.js";
import { isKeptAwake, keepAwake, setNightMode } from "./screen.js";
import { arm, isArmed, sound, test } from "./sound.js";
import { clock, joined, linkTo, unwatched } from "./words.js";

const TICKS_PER_SLOW_POLL = 3;  // only a bed's traces need every tick

const TEST_SHOWN_MS = 30_000, TEST_WORDS = { passed: "sent", failed: "FAILED" };

let ticks = 0, tested = { at: -Infinity };

const nightsQuery = () => location.hash.startsWith("#nights") ? new URLSearchParams(location.hash.split("?")[1]) : null;

const isAiming = () => /^#(\d+|bed\/[^/]+)\/aim$/.test(location.hash);

// A number is a place in the ward, which the next start may give to somebody else. So the address gets the name.
function focusOf(beds) {
  if (nightsQuery()) return undefined;
  if (beds.length === 1) return beds[0];
  const wanted = isAiming() ? location.hash.slice(0, -"/aim".length) : location.hash;
  const bed = beds[/^#(\d+)$/.exec(wanted)?.[1]] ?? beds.find(each => [each, { label: each.endpoint }].map(linkTo).includes(wanted));
  if (bed && wanted !== linkTo(bed)) history.replaceState(null, "", linkTo(bed) + (isAiming() ? "/aim" : ""));
  return bed;
}

function showHeader(beds, bed, query, notices) {
  const title = query ? nightsTitle(query) : bed?.label ?? "Ward", aiming = bed && isAiming();
  const [back, backName] = query ? nightsBack(query) : aiming ? [linkTo(bed), "Bed"] : ["#", "Ward"];
  const alerting = beds.filter(each => each !== bed && each.alerts.length).length;
  document.title = `${headline(notices) || title} · vitalradar`;
  setText(byId("title"), title);
  setText(byId("summary"), query ? "" : joined([!bed && `${beds.length} beds`, alerting && `${alerting} ${bed ? "more " : ""}with alerts`]));
  setText(byId("clock"), clock(beds[0]?.zone));
  setText(byId("back"), `‹ ${backName}`);
  byId("back").href = back;
  byId("back").hidden = !query && !aiming && (!bed || beds.length === 1);
  byId("aiming").href = bed ? `${linkTo(bed)}/aim` : "#";
  byId("aiming").hidden = !bed || aiming;
  byId("nights").href = bed?.history ? nightsLink(bed.history) : "#nights";
  byId("nights").hidden = Boolean(query);
  byId("simulated").hidden = !bed?.simulated;
  byId("replayed").hidden = !bed?.replayed;
  byId("sound-off").hidden = isArmed();
  byId("sound-on").hidden = !isArmed();
  byId("may-sleep").hidden = isKeptAwake();
  setText(byId("test"), beds[0]?.outputs.length ? "Test alarm" : "Test sound");
}

// The state also holds the results of earlier tests.
function testResults(outputs) {
  if (tested.taken === false || isLost()) return "FAILED, since the dashboard does not answer";
  const isOfThisTest = tested.taken && isHeardSince(tested.at);
  return joined(outputs.map(({ name, test }) => `${name}: ${(isOfThisTest && TEST_WORDS[test]) || "…"}`));
}

async function testAlarm() {
  test();
  tested = { at: performance.now() };
  tested = { taken: await request("test", {}), at: performance.now() };
}

function showProblems(beds) {
  const unsaved = beds[0]?.history_problem, outputs = beds[0]?.outputs ?? [];
  const problems = [
    wasRefused() && "That did not get through. Try again.",
    ...outputs.map(({ name, problem }) => problem && `The alarm does not get through to ${name}: ${problem}.`),
    outputs.length && performance.now() - tested.at < TEST_SHOWN_MS && `Test of the alarm · ${testResults(outputs)}`,
    beds[0]?.history_began_anew && `The history was deleted or moved on ${beds[0].history_began_anew}. A new one holds what came after.`,
    ...beds.map(bed => bed.settings_problem && `${bed.label} keeps its old limits, since the new ones were refused: ${bed.settings_problem}`),
    ...beds.flatMap(bed => bed.unwatched_m.map(range => unwatched(bed, range))),
  ];
  setText(byId("unsaved"), unsaved ? `The night is not being saved, but alerts still work. Why: ${unsaved}` : "");
  fill(byId("problems"), "line", problems.filter(Boolean), (part, text) => setText(part(), text));
}

// Beside one bed's live view, and above its list of nights.
function showMorning(beds, bed, query) {
  const isListed = ({ history }) => query && !isReport(query) && query.get("bed") === history?.name && (query.get("kind") ?? history.kind) === history.kind;
  const morning = (isAiming() ? null : bed ?? beds.find(isListed))?.morning;
  byId("morning").hidden = !morning;
  setText(byId("morning").firstChild, morning?.title ?? "");
  setText(byId("morning").lastChild, morning?.words ?? "");
}

function render() {
  const beds = currentBeds(), bed = focusOf(beds), query = nightsQuery(), notices = allNotices(beds);
  sound(priorityToSound(notices));  // first, so that no fault in the drawing can silence it
  showHeader(beds, bed, query, notices);
  showBanners(notices, bed, !bed && !query);
  showProblems(beds);
  showMorning(beds, bed, query);
  const view = query?.has("bed") ? "kept" : !bed ? "ward" : isAiming() ? "aim" : "bed";
  byId("main").className = view;
  byId("care").hidden = view !== "bed";
  if (!query) ({ ward: showWard, aim: showAim, bed: showBed })[view](bed ?? beds);
}

function tick() {
  const bed = focusOf(currentBeds());
  if (ticks++ % TICKS_PER_SLOW_POLL && (!bed || document.hidden)) return;
  poll(bed).then(render);
}

function openView() {
  setText(byId("message"), "");
  forgetBest();
  render();
  if (nightsQuery()) openNights(nightsQuery());
}

for (const gesture of ["click", "touchend", "keydown"]) addEventListener(gesture, () => [arm(), keepAwake()]);
addEventListener("hashchange", openView);
document.addEventListener("visibilitychange", () => [arm(), keepAwake(), render()]);
byId("sound-off").onclick = test;
byId("test").onclick = testAlarm;
byId("night").onclick = () => setNightMode(byId("night").ariaPressed !== "true");
new Worker("ticker.js").onmessage = tick;
setNightMode();
keepAwake();
openView();
tick();
