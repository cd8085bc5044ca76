// SPDX-License-Identifier: GPL-2.0-or-later
// Polls live.json and fills in the page. Text reaches the page only through textContent, so nothing
// from a peer or a file is ever parsed as HTML.
import * as charts from "./charts.js";

const PERIOD_MS = 500;
const PATIENCE_MS = 10000;

const byId = id => document.getElementById(id);

let daemon = new URLSearchParams(location.search).get("daemon");
let samples = [];
let previous = null;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function number(value, decimals, unit = "") {
  return Number.isFinite(value) ? `${value.toFixed(decimals).replace("-", "−")} ${unit}`.trim() : "–";
}

function bytes(value) {
  const power = Math.min(Math.floor(Math.log10(Math.max(value, 1)) / 3), 4);

  return number(value / 1000 ** power, power ? 1 : 0, ["B", "kB", "MB", "GB", "TB"][power]);
}

function badge(id, text, look) {
  const target = byId(id);

  if (target.textContent !== text) target.textContent = text;
  Object.assign(target, { className: `badge ${look}`, hidden: !text });
}

const stateLook = state =>
  ({ locked: "good", down: "bad", searching: "bad" })[state] ?? "busy";

function showDaemons(names) {
  const select = byId("daemon");
  const all = daemon === null || names.includes(daemon) ? names : [...names, daemon];

  if (all.join("\n") !== [...select.options].map(option => option.value).join("\n"))
    select.replaceChildren(...all.map(name => new Option(name, name)));
  if (select.value !== daemon) select.value = daemon;
  select.hidden = !all.length;
}

function showHead(status) {
  const { radio } = status;

  document.title = `${status.name}: ${status.state} – mimolink`;
  badge("state", status.state, stateLook(status.state));
  badge("security", status.security === "encrypted" ? "encrypted" : "open link",
        status.security === "encrypted" ? "good" : "busy");
  byId("radio").textContent = [
    `${status.role} on ${radio.name}`, number(radio.frequency_hz / 1e6, 1, "MHz"),
    number(radio.sample_rate_hz / 1e6, 1, "MS/s"), status.interface,
  ].filter(Boolean).join(" · ");
}

function showDiagnosis(status) {
  const { limit = "none", advice, notes } = status.diagnosis ?? {};
  const lines = [
    status.reason && `Not locked: ${status.reason}`,
    limit !== "none" && `Limited by ${limit}${advice ? `: ${advice}` : ""}`,
    notes && `Note: ${notes}`,
    status.restart_needed?.length && `A restart is needed for: ${status.restart_needed.join(", ")}`,
  ].filter(Boolean);

  byId("diagnosis").replaceChildren(...lines.map(line => element("p", line)));
  byId("diagnosis").hidden = !lines.length;
}

function showFigures(status) {
  const figures = {
    "SNR": number(status.snr_db, 1, "dB"),
    "Mode": `${status.mode}, ${status.chains}×${status.peer_chains || "?"}`,
    "Receive rate": number(status.rx.mbps, 0, "Mb/s"),
    "Send rate": number(status.tx.mbps, 0, "Mb/s"),
    "Block errors": number(100 * status.block_error_rate, 1, "%"),
    "Calibration residual": number(status.calibration_residual_db, 1, "dB"),
  };

  byId("figures").replaceChildren(...Object.entries(figures).map(([name, value]) => {
    const tile = element("div");

    tile.append(element("dt", name), element("dd", value));
    return tile;
  }));
}

function streamsNote(status, scope) {
  if (!status.rx.streams.length) return "Nothing is received.";
  if (!scope?.constellation)
    return "The symbols show traffic, so only root, the daemon's user and its admin-group see them.";
  if (!scope.constellation.some(points => points.length))
    return "The symbols appear when data is received.";
  const first = status.stations?.length > 1 ? `, from station ${status.stations[0].id}` : "";

  return `The latest symbols after the equaliser${first}`;
}

function showStreams({ status, scope, rates }) {
  const holder = byId("streams");
  const { streams } = status.rx;

  byId("streams-note").textContent = streamsNote(status, scope);
  for (const figure of [...holder.children].slice(streams.length)) {
    charts.remove(figure.querySelector("canvas"));
    figure.remove();
  }
  streams.forEach((stream, i) => {
    if (!holder.children[i]) {
      holder.appendChild(element("figure")).append(element("div"), element("figcaption"));
      holder.children[i].firstChild.append(element("canvas"));
    }
    const [plot, caption] = holder.children[i].children;

    plot.hidden = !scope?.constellation;
    caption.replaceChildren(
      element("div", `${i}: ${rates[stream.rate] ?? "no rate"}`),
      element("span", `EVM ${number(stream.evm_db, 1, "dB")}`),
      element("span", `SNR ${number(stream.snr_db, 1, "dB")}`));
    charts.drawConstellation(plot.firstChild, i, scope?.constellation?.[i] ?? []);
  });
}

// Each column is [heading, cell's text, class names].
function showTable(id, rows, columns) {
  const row = cells => {
    const tr = element("tr");

    tr.append(...cells);
    return tr;
  };

  byId(id).replaceChildren(
    row(columns.map(([heading, , look]) => element("th", heading, look ? "words" : ""))),
    ...rows.map(item => row(columns.map(([, text, look]) =>
      element("td", text(item), look ? `words ${look(item)}` : "")))));
}

const plain = () => "";

const STATION_COLUMNS = [
  ["Id", s => s.id],
  ["Address", s => s.address, plain],
  ["Key", s => s.key_name ?? "–", plain],
  ["State", s => s.state, s => stateLook(s.state)],
  ["Mode", s => s.mode, plain],
  ["Chains", s => s.chains],
  ["SNR, dB", s => number(s.snr_db, 1)],
  ["RX, Mb/s", s => number(s.rx.mbps, 1)],
  ["TX, Mb/s", s => number(s.tx.mbps, 1)],
  ["Air time", s => number(100 * s.air_share, 0, "%")],
  ["Received", s => bytes(s.counters.bytes_delivered)],
  ["Sent", s => bytes(s.counters.bytes_sent)],
  ["Multi-user group", s => s.group.join("+") || "–", plain],
];

const chainState = chain => chain.enable === false ? "off" : chain.dead ? "dead" : "on";

const CHAIN_COLUMNS = [
  ["Chain", c => c.chain],
  ["State", chainState, c => ({ on: "good", dead: "bad" })[chainState(c)] ?? ""],
  ["TX gain, dB", c => number(c.tx_gain_db, 1)],
  ["RX gain, dB", c => number(c.rx_gain_db, 1)],
  ["Level, dBFS", c => number(c.rx_power_dbfs, 1)],
  ["SNR, dB", c => number(c.snr_db, 1)],
  ["Calibration, dB", c => number(c.gain_db, 2)],
  ["Calibration, °", c => number(c.phase_deg, 1)],
  ["RX image, dB", c => number(c.rx_image_db, 0)],
  ["TX image, dB", c => number(c.tx_image_db, 0)],
  ["°C", c => number(c.temperature_c, 0)],
];

// Each chain's phase against the first's, added up from poll to poll so that it never wraps.
function drift(status, before) {
  const relative = (s, i) => s?.chain[i]?.phase_deg - s?.chain[0].phase_deg;
  const sameCalibration = before?.calibrated &&
    before.counters.calibrations === status.counters.calibrations;

  return status.chain.map((chain, i) => {
    if (chain.phase_deg === null) return null;
    if (!sameCalibration) return 0;
    const step = relative(status, i) - relative(before, i);

    return (samples.at(-1).drift?.[i] ?? 0) + step - 360 * Math.round(step / 360);
  });
}

// Without a status, or across a restart, the lines get a gap.
function record(status) {
  const time = performance.now() / 1000;
  const before = status && previous?.pid === status.pid ? previous : null;
  const airTime = status?.air_time_s - before?.air_time_s;
  const mbps = counter =>
    airTime > 0 ? 8e-6 * (status.counters[counter] - before.counters[counter]) / airTime : null;

  if (before && airTime === 0) return;
  samples.push(status ? {
    time, received: mbps("bytes_delivered"), sent: mbps("bytes_sent"),
    residual: status.calibration_residual_db, drift: drift(status, before),
  } : { time });
  samples = samples.filter(sample => sample.time > time - charts.HISTORY_SECONDS);
  previous = status;
}

function showTrouble(text) {
  const trouble = byId("trouble");

  if (trouble.textContent !== text) trouble.textContent = text;
  trouble.hidden = !text;
  byId("main").classList.toggle("stale", Boolean(text));
  if (!text) return;
  document.title = "waiting – mimolink";
  badge("state", "waiting", "bad");
  badge("security", "", "");
}

function show(live) {
  const { status, scope } = live;

  daemon ??= live.daemon;
  showDaemons(live.daemons);
  showTrouble(status ? "" : `Waiting for the daemon: ${live.error}`);
  record(status);
  if (!status) return;
  const megahertz = status.radio.sample_rate_hz / 1e6 || 1;

  showHead(status);
  showDiagnosis(status);
  showFigures(status);
  showStreams(live);
  showTable("stations", status.stations ?? [], STATION_COLUMNS);
  showTable("chains", status.chain, CHAIN_COLUMNS);
  charts.drawSpectrum(byId("spectrum"), scope?.spectrum ?? [], megahertz);
  charts.drawEigenmodes(byId("eigenmodes"), status.eigenmodes_db, megahertz);
  charts.drawThroughput(byId("throughput"), samples);
  charts.drawCalibration(byId("calibration"), samples, status.chains);
}

async function fetchLive() {
  const query = daemon === null ? "" : `?${new URLSearchParams({ daemon })}`;

  try {
    const response = await fetch(`live.json${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });

    return await response.json();
  } catch {
    showTrouble("Waiting for mimoctl web, which does not answer.");
    record(null);
    return null;
  }
}

async function poll() {
  const asked = daemon;
  const live = document.hidden ? null : await fetchLive();

  setTimeout(poll, PERIOD_MS);
  if (live && asked === daemon) show(live);
}

byId("daemon").addEventListener("change", event => {
  daemon = event.target.value;
  samples = [];
  previous = null;
  history.replaceState(null, "", `?${new URLSearchParams({ daemon })}`);
});
poll();
