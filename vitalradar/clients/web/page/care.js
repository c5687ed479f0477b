// What a carer can choose for one bed: when a pause wakes them, that the bed is empty, and Away.

import { byId, fill, offer, setText } from "./dom.js";
import { fetchJson, request } from "./link.js";
import { duration } from "./words.js";

const WAKE_POLL_MS = 60_000, CONFIRM_MS = 5000;

let wake = { about: null, bed: null, at: -Infinity, found: null }, asked = { bed: null, at: -Infinity };

// The history's counts, asked for anew when the bed, its limit or the choice changes.
function wakeChoices(bed) {
  const about = JSON.stringify([bed.endpoint, bed.history, bed.limits.pause_s, bed.wake_s]);
  if (about !== wake.about || performance.now() - wake.at > WAKE_POLL_MS) {
    const asking = wake = { about, bed: bed.endpoint, at: performance.now(), found: bed.endpoint === wake.bed ? wake.found : null };
    fetchJson(`wake?bed=${encodeURIComponent(bed.endpoint)}`).then(found => asking.found = found ?? asking.found);
  }
  return wake.found;
}

const times = count => count === 1 ? "once" : `${count} times`;

function wouldHaveWoken({ wakings }) {
  if (!wakings.length) return "";
  const total = wakings.reduce((sum, count) => sum + count);
  return ` · ${times(total)} in ${wakings.length > 1 ? `the last ${wakings.length} nights` : "the last night"}`;
}

function showProposal(bed, proposal, choose) {
  byId("proposal").hidden = !proposal;
  if (!proposal) return;
  const { seconds, wakings, instead_of } = proposal;
  const counts = `Pauses would have woken you ${times(instead_of)} in one night, or ${times(wakings)} at ${seconds} s.`;
  setText(byId("proposal").firstChild, `${counts} Waiting also delays help in a real stop, so ask a doctor.`);
  setText(byId("accept"), `Wake me at ${seconds} s`);
  setText(byId("decline"), `Keep ${bed.limits.pause_s} s`);
  offer(byId("accept"), `${bed.endpoint} ${seconds}`, () => choose(seconds));
  offer(byId("decline"), bed.endpoint, () => choose(bed.limits.pause_s));
}

function showWake(bed) {
  const found = wakeChoices(bed), select = byId("wake");
  const choose = seconds => request("wake", { bed: bed.endpoint, seconds });
  byId("waking").hidden = !found?.choices.length;
  fill(select, "choice", found?.choices ?? [], (part, choice) => {
    part().value = choice.seconds;
    setText(part(), `${choice.seconds} s${wouldHaveWoken(choice)}`);
  });
  // What is shown is what holds, also after a choice that did not get through.
  if (!select.matches(":focus")) select.value = Math.max(bed.wake_s ?? 0, bed.limits.pause_s);
  select.onchange = () => [choose(Number(select.value)), select.blur()];
  showProposal(bed, bed.wake_s || bed.alerts.some(alert => alert.priority === "high") ? null : found?.proposal, choose);
}

// It silences a pause for good, so it takes two taps.
function showEmpty(bed) {
  const sure = asked.bed === bed.endpoint && performance.now() - asked.at < CONFIRM_MS;
  setText(byId("empty"), sure ? "Tap again if you have seen it empty" : "The bed is empty");
  const showsSomebody = bed.subjects.every(person => person.heart.value || person.breath.value);
  offer(byId("empty"), bed.may_be_empty && !showsSomebody ? `${bed.endpoint} ${sure}` : null, () => {
    asked = { bed: sure ? null : bed.endpoint, at: performance.now() };
    if (sure) request("empty", { bed: bed.endpoint });
    showEmpty(bed);
  });
}

function showAway(bed) {
  const setAway = minutes => request("away", { bed: bed.endpoint, minutes });
  byId("away").hidden = bed.away_s > 0;
  offer(byId("go-away"), bed.away_s ? null : bed.endpoint, () => setAway(Number(byId("away").value)));
  setText(byId("away-left"), bed.away_s ? `Away for ${duration(bed.away_s)} more, or until they are back: an empty bed is silent.` : "");
  offer(byId("end-away"), bed.away_s ? bed.endpoint : null, () => setAway(0));
}

export function showCare(bed) {
  showWake(bed);
  showEmpty(bed);
  showAway(bed);
}
