// The page's connection: the state of the beds, and a carer's requests.

const LOST_MS = 1800, PATIENCE_MS = 5000, TREND_POLL_MS = 5000, REFUSAL_MS = 8000;
const NONE = { value: null, confidence: 0 };
const BLANK = { heart: NONE, breath: NONE, traces: null, presence: "unknown", range_m: null };

let beds = [], heardAt = performance.now(), answeredAt = heardAt, signedOut = false, asking = false, refusedAt = -Infinity;
let trends = { bed: null, at: -Infinity, bySubject: {} };

export const isLost = () => performance.now() - heardAt > LOST_MS;
// A busy computer answers late, but it answers.
export const isGone = () => performance.now() - answeredAt > PATIENCE_MS;
export const isHeardSince = at => heardAt > at;
export const isSignedOut = () => signedOut;
export const wasRefused = () => performance.now() - refusedAt < REFUSAL_MS;
export const trendOf = (bed, person, sign) => (trends.bed === bed.endpoint && trends.bySubject[person.subject]?.[sign]) || [];

// Without a connection the numbers blank, the alerts stand, and their silences run out.
export function currentBeds() {
  if (!isLost()) return beds;
  const passedS = (performance.now() - heardAt) / 1000;
  const aged = alert => ({
    ...alert, stood_s: alert.stood_s + passedS, silenced_s: Math.max(0, alert.silenced_s - passedS), no_breath_s: null,
    // A pause that was short may have become long.
    quiet: (alert.silenced_s && alert.silenced_s <= passedS) || (alert.quiet === "short" && isGone()) ? null : alert.quiet,
  });
  return beds.map(bed => ({
    ...bed, online: false, away_s: 0, alerts: bed.alerts.map(aged), subjects: bed.subjects.map(person => ({ ...person, ...BLANK })),
  }));
}

// The bed in focus also has its traces.
export async function poll(focus) {
  if (asking) return;
  asking = true;
  const askedAt = performance.now(), withTrends = focus && (trends.bed !== focus.endpoint || askedAt - trends.at > TREND_POLL_MS);
  try {
    const response = await fetch(`state?bed=${focus?.number ?? ""}${withTrends ? "&trends" : ""}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    signedOut = response.status === 401;
    beds = (await response.json()).map((bed, number) => ({ ...bed, number }));
    [heardAt, answeredAt] = [askedAt, performance.now()];  // a slow answer is as old as its question
    if (withTrends) {
      const { endpoint, subjects } = beds[focus.number];
      trends = { bed: endpoint, at: askedAt, bySubject: Object.fromEntries(subjects.map(one => [one.subject, one.trend])) };
    }
  } catch {
    // `isLost` notices the silence.
  }
  asking = false;
}

// Null if there is no answer.
export const fetchJson = route => fetch(route, { signal: AbortSignal.timeout(PATIENCE_MS) }).then(response => response.json()).catch(() => null);

// Gives whether it got through.
export async function request(route, body) {
  const response = await fetch(route, {
    method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal: AbortSignal.timeout(PATIENCE_MS),
    referrerPolicy: "same-origin",  // under the page's own policy some browsers send `Origin: null`
  }).catch(() => null);
  refusedAt = response?.ok ? -Infinity : performance.now();
  return Boolean(response?.ok);
}
