// Traces and trends on canvases.

const GRID = "#222c37", LABEL = "#8c9bab";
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
  return { pen, width, height, rem, colour: style.color };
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
export function drawTrace(canvas, values, rateHz, seconds, beatAgesS, trusted) {
  const { pen, width, height, rem, colour } = prepare(canvas);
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
  pen.fillStyle = "#dbe4ec";
  for (const at of beatAgesS.map(x)) {
    pen.fill(new Path2D(`M${at} ${0.65 * rem} l${-0.32 * rem} ${-0.55 * rem} h${0.64 * rem} z`));
  }
}

// Points are pairs of age in seconds and value, the oldest first. The line breaks where there was no reading.
export function drawTrend(canvas, points, step) {
  const { pen, width, height, rem, colour } = prepare(canvas);
  const spanS = TREND_SPANS_S.find(span => span >= (points[0]?.[0] ?? 0)) ?? TREND_SPANS_S.at(-1);
  const shown = points.filter(([ageS]) => ageS <= spanS), values = shown.map(([, value]) => value);
  const left = 2 * rem, top = 0.5 * rem, bottom = height - 1.2 * rem;
  stroke(pen, GRID, 1, [top, bottom].map(y => [[left, y], [width, y]]));
  pen.fillStyle = LABEL;
  pen.fillText(spanS < 3600 ? `${spanS / 60} min ago` : `${spanS / 3600} h ago`, left, height - 0.2 * rem);
  pen.textAlign = "right";
  pen.fillText("now", width, height - 0.2 * rem);
  if (!values.length) return;
  const low = step * Math.floor(Math.min(...values) / step - 0.3), high = step * Math.ceil(Math.max(...values) / step + 0.3);
  pen.textBaseline = "middle";
  pen.fillText(high, left - 0.4 * rem, top);
  pen.fillText(low, left - 0.4 * rem, bottom);
  const runs = [];
  shown.forEach(([ageS, value], n) => {
    if (!n || shown[n - 1][0] - ageS > TREND_STEP_S) runs.push([]);
    runs.at(-1).push([width - 2 - (width - 2 - left) * ageS / spanS, bottom - (bottom - top) * (value - low) / (high - low)]);
  });
  stroke(pen, colour, 0.12 * rem, runs);
}
