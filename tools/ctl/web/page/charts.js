// SPDX-License-Identifier: GPL-2.0-or-later
// The page's plots, on Chart.js. Colours come from the style sheet, so they follow the theme.

export const HISTORY_SECONDS = 120;

// The link uses 242 of the 256 tones of its transform, from -122 to 122.
const USED_BAND = 244 / 256;

const style = name => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const colour = index => style(`--series${index % 8}`);

function axis(title, options = {}) {
  return {
    type: "linear",
    title: { display: Boolean(title), text: title, color: style("--quiet") },
    ticks: { color: style("--quiet"), maxTicksLimit: 7, maxRotation: 0, includeBounds: false },
    grid: { color: style("--line"), borderColor: style("--line") },
    ...options,
  };
}

function line(label, index, data, options = {}) {
  return {
    label, data, showLine: true, pointRadius: 0, borderWidth: 1.5,
    borderColor: colour(index), backgroundColor: colour(index), ...options,
  };
}

function draw(canvas, datasets, scales, { legend = true } = {}) {
  const chart = Chart.getChart(canvas) ?? new Chart(canvas, { type: "scatter" });
  const labels = { color: style("--text"), boxWidth: 12, boxHeight: 2, filter: item => item.text };

  // A line that the reader has hidden by a click on the legend stays hidden.
  datasets.forEach((dataset, i) => {
    dataset.hidden = i < chart.data.datasets.length && !chart.isDatasetVisible(i);
  });
  chart.data.datasets = datasets;
  chart.options = {
    animation: false, maintainAspectRatio: false, scales,
    plugins: { legend: { display: legend, labels }, tooltip: { enabled: false } },
  };
  chart.update();
}

export function remove(canvas) {
  Chart.getChart(canvas)?.destroy();
}

export function drawConstellation(canvas, stream, points) {
  const square = () => axis("", {
    min: -1.75, max: 1.75, ticks: { display: false, stepSize: 1.75 },
    grid: { color: style("--line"), drawTicks: false, drawBorder: false },
  });
  const dots = {
    data: points.map(([x, y]) => ({ x, y })), pointRadius: 1.5, borderWidth: 0,
    backgroundColor: colour(stream),
  };

  draw(canvas, [dots], { x: square(), y: square() }, { legend: false });
}

// Places values at the centres of equal parts of a band of this width.
function across(values, width, offset = 0.5) {
  return values.map((y, i) => ({ x: width * ((i + offset) / values.length - 0.5), y }));
}

const band = megahertz => axis("MHz from the carrier", { min: -megahertz / 2, max: megahertz / 2 });

// Limits in steps of ten, so that the axis stands still while the values flicker.
function decades(title, rows) {
  const values = rows.flat().filter(Number.isFinite);

  return axis(title, values.length ? {
    min: 10 * Math.floor(Math.min(...values) / 10), max: 10 * Math.ceil(Math.max(...values) / 10),
  } : {});
}

export function drawSpectrum(canvas, chains, megahertz) {
  const datasets = chains.flatMap((chain, i) => [
    line(`chain ${i}`, i, across(chain.signal_db, megahertz, 0)),
    line("", i, across(chain.floor_db, megahertz, 0), { borderWidth: 0.5 }),
  ]);
  const rows = chains.flatMap(chain => [chain.signal_db, chain.floor_db]);

  draw(canvas, datasets, { x: band(megahertz), y: decades("dBFS in a bin", rows) });
}

export function drawEigenmodes(canvas, modes, megahertz) {
  draw(canvas, modes.map((mode, i) => line(`mode ${i}`, i, across(mode, megahertz * USED_BAND))),
       { x: band(megahertz), y: decades("SNR, dB", modes) });
}

function overTime(history, value) {
  const now = history.at(-1)?.time;

  return history.map(sample => ({ x: sample.time - now, y: value(sample) ?? null }));
}

function past(history) {
  const span = history.length ? history.at(-1).time - history[0].time : 0;

  return axis("seconds", { min: -Math.min(10 * Math.ceil(span / 10 + 0.01), HISTORY_SECONDS), max: 0 });
}

export function drawThroughput(canvas, history) {
  draw(canvas, [
    line("received", 0, overTime(history, sample => sample.received)),
    line("sent", 1, overTime(history, sample => sample.sent)),
  ], { x: past(history), y: axis("Mb/s", { min: 0, suggestedMax: 1 }) });
}

export function drawCalibration(canvas, history, chains) {
  const drift = Array.from({ length: chains }, (_, i) =>
    line(`chain ${i}`, i, overTime(history, sample => sample.drift?.[i]),
         { yAxisID: "drift", borderDash: [4, 3], borderWidth: 1 }));
  const residual = line("residual", 0, overTime(history, sample => sample.residual),
                        { borderColor: style("--text"), backgroundColor: style("--text") });

  draw(canvas, [residual, ...drift], {
    x: past(history),
    y: axis("dB", { suggestedMin: -50, suggestedMax: -20 }),
    drift: axis("degrees", {
      position: "right", suggestedMin: -10, suggestedMax: 10, grid: { display: false },
    }),
  });
}
