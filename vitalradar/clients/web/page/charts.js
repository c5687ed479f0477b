// Traces and trends on canvases.

const TREND_STEP_S = 10;
const TREND_SPANS_S = [600, 1800, 3600, 7200, 14400, 21600];
const scales = new WeakMap();

function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas, scale = devicePixelRatio;
  canvas.width = width * scale;
  canvas.height = height * scale;
  const pen = canvas.getContext("2d"), style = getComputedStyle(canvas), rem = parseFloat(style.fontSize);
  pen.scale(scale, scale);
  pen.font = `${0.75 * rem}px system-ui, sans-serif`;
  pen.lineJoin = pen.lineCap = "round";
  const [grid, label, text] = ["--line", "--dim", "--text"].map(name => style.getPropertyValue(name));
  return { pen, width, height, rem, colour: style.color, grid, label, text };
}

function stroke(pen, colour, width, runs) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.beginPath();
  for (const run of runs) {
    pen.moveTo(run[0][0] - 0.1, run[0][1]);
    for (const [x, y] of run) pen.lineTo(x, y);
  }
  pen.stroke();
}

// A trace without a reading is drawn faintly, since noise fills the height just as a pulse does.
export function drawTrace(canvas, values, rateHz, seconds, markAgesS, trusted) {
  const { pen, width, height, rem, colour, text } = prepare(canvas);
  if (values.length < 2) return;
  const least = Math.min(...values), reach = Math.max(...values) - least || 1;
  // Without a reading the last scale is kept, so that a chest that has stopped draws a flat line.
  const span = trusted ? reach : Math.max(reach, scales.get(canvas) ?? 0), low = least - (span - reach) / 2;
  if (trusted) scales.set(canvas, reach);
  const top = rem, depth = height - 1.4 * rem;
  const x = ageS => (width - 2) * (1 - ageS / seconds);
  const points = values.map((value, n) => [x((values.length - 1 - n) / rateHz), top + depth * (1 - (value - low) / span)]);
  pen.globalAlpha = trusted ? 1 : 0.3;
  stroke(pen, colour, 0.15 * rem, [points]);
  pen.fillStyle = text;
  for (const at of markAgesS.map(x)) {
    pen.fill(new Path2D(`M${at} ${0.65 * rem} l${-0.32 * rem} ${-0.55 * rem} h${0.64 * rem} z`));
  }
}

// Points are pairs of a place from 0 to 1 and a value. Gives them as places on the canvas.
function frame({ pen, width, height, rem, grid, label }, points, { step, fromZero }, [leftName, rightName]) {
  const left = 2 * rem, right = width - 0.3 * rem, top = 0.5 * rem, bottom = height - 1.2 * rem, values = points.map(([, value]) => value);
  stroke(pen, grid, 1, [top, bottom].map(y => [[left, y], [width, y]]));
  pen.fillStyle = label;
  pen.fillText(leftName, left, height - 0.2 * rem);
  pen.textAlign = "right";
  pen.fillText(rightName, width, height - 0.2 * rem);
  if (!values.length) return [];
  const low = fromZero ? 0 : step * Math.floor(Math.min(...values) / step - 0.3), high = step * Math.ceil(Math.max(...values) / step + 0.3);
  pen.textBaseline = "middle";
  pen.fillText(high, left - 0.4 * rem, top);
  pen.fillText(low, left - 0.4 * rem, bottom);
  return points.map(([place, value]) => [left + (right - left) * place, bottom - (bottom - top) * (value - low) / (high - low)]);
}

// The line breaks before each point that `follows` does not hold of.
function runsOf(places, follows) {
  const runs = [];
  places.forEach((place, n) => n && follows(n) ? runs.at(-1).push(place) : runs.push([place]));
  return runs;
}

// Points are pairs of age in seconds and value, the oldest first. The line breaks where there was no reading.
export function drawTrend(canvas, points, step) {
  const sheet = prepare(canvas), spanS = TREND_SPANS_S.find(span => span >= (points[0]?.[0] ?? 0)) ?? TREND_SPANS_S.at(-1);
  const shown = points.filter(([ageS]) => ageS <= spanS), ago = spanS < 3600 ? `${spanS / 60} min ago` : `${spanS / 3600} h ago`;
  const places = frame(sheet, shown.map(([ageS, value]) => [1 - ageS / spanS, value]), { step }, [ago, "now"]);
  stroke(sheet.pen, sheet.colour, 0.12 * sheet.rem, runsOf(places, n => shown[n - 1][0] - shown[n][0] <= TREND_STEP_S));
}

// Pairs of I and Q, the oldest first. Both axes have one scale, so that a circle stays round.
export function drawCloud(canvas, points) {
  const { pen, width, height, rem, colour } = prepare(canvas);
  const [is, qs] = [0, 1].map(axis => points.map(point => point[axis]));
  const [[midI, spanI], [midQ, spanQ]] = [is, qs].map(all => [(Math.min(...all) + Math.max(...all)) / 2, Math.max(...all) - Math.min(...all)]);
  const scale = (Math.min(width, height) - rem) / (Math.max(spanI, spanQ) || 1);
  points.forEach(([i, q], n) => {
    pen.globalAlpha = 0.2 + 0.8 * n / points.length;
    stroke(pen, colour, 0.4 * rem, [[[width / 2 + scale * (i - midI), height / 2 - scale * (q - midQ)]]]);
  });
}

// Decibels below the strongest place.
export function drawProfile(canvas, levelsDb, spanM) {
  const sheet = prepare(canvas), names = spanM ? spanM.map(metres => `${metres.toFixed(1)} m`) : ["near", "far"];
  const points = levelsDb.map((db, n) => [n / (levelsDb.length - 1 || 1), 40 + db]);
  stroke(sheet.pen, sheet.colour, 0.2 * sheet.rem, [frame(sheet, points, { step: 5, fromZero: true }, names)]);
}
