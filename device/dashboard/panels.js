// Traces, input quality, figures and faults. All text goes in as text, never as markup.
const COLOURS = ["#4fd1c5", "#7aa7ff", "#c79bff", "#f5b94a", "#ff8fa3", "#9bd96b"];
const QUALITIES = ["good", "suspect", "loud", "quiet", "flat", "railed", "nan", "unused"];
const NAMED_CHANNELS = 8;
const DRIFT_STATES = {
  starting: "gathering signal",
  learning: "learning",
  steady: "paused: rest or one pose",
  artefact: "paused: input in doubt",
};

export const byId = (id) => document.getElementById(id);
export const clamp = (value) => Math.min(1, Math.max(0, value || 0));

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

/** Show each item in a child of `parent`, reusing the children that are there. */
export function fill(parent, items, make, show) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  while (parent.children.length < items.length) parent.append(make());
  items.forEach((item, index) => show(parent.children[index], item, index));
}

const unpack = (text) => new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const count = (value) => value?.toLocaleString("en") ?? "–";
const ms = (value) => (value == null ? "–" : `${value.toFixed(value < 10 ? 2 : 0)} ms`);
const short = (value) => (Number.isFinite(value) ? value.toPrecision(3) : "–");

function showTrace(row, trace, index) {
  const [low, high, ...values] = unpack(trace.values);
  setText(row.querySelector("b"), trace.name);
  const negligible = Math.abs(values.at(-1)) < 1e-4 * (high - low); // such as a probability of 1e-26
  setText(row.querySelector("span"), short(negligible ? 0 : values.at(-1)));
  row.title = `${trace.name}: ${short(low)} to ${short(high)} in training`;
  const canvas = row.querySelector("canvas");
  const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
  const height = (canvas.height = canvas.clientHeight * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.strokeStyle = pen.fillStyle = COLOURS[index % COLOURS.length];
  pen.lineWidth = 1.6 * devicePixelRatio;
  pen.lineJoin = "round";
  values.forEach((value, step) => {
    const share = 0.12 + (0.76 * (value - low)) / (high - low || 1);
    pen.lineTo((width * step) / (values.length - 1), height * (1 - clamp(share)));
  });
  pen.stroke();
  pen.lineTo(width, height);
  pen.lineTo(0, height);
  pen.globalAlpha = 0.12;
  pen.fill();
}

function showFigures(id, figures) {
  fill(byId(id), figures, () => element("div", "", element("dt", ""), element("dd", "")), (node, [name, text, alarming]) => {
    setText(node.firstChild, name);
    setText(node.lastChild, text);
    node.className = alarming ? "warn" : "";
  });
}

function listed(names) {
  const more = names.length > NAMED_CHANNELS ? ` and ${count(names.length - NAMED_CHANNELS)} more` : "";
  return names.slice(0, NAMED_CHANNELS).join(", ") + more;
}

function showDrift(drift) {
  byId("drift-card").hidden = !drift;
  if (!drift) return;
  const known = drift.learnt_s > 0;
  setText(byId("drift-state"), DRIFT_STATES[drift.state] ?? drift.state);
  showFigures("drift", [
    ["gain", known ? `×${short(drift.gain)}` : "–"],
    ["offset", known ? `${drift.offset?.toFixed(2)} SD` : "–"],
    ["misfit", drift.misfit?.toFixed(1) ?? "–"],
    ["learnt from", `${count(Math.round(drift.learnt_s))} s`],
    ["at the bound", count(drift.at_bound.length), drift.at_bound.length > 0],
    ["recalibrate", drift.recalibrate ? "now" : known ? "not yet" : "–", drift.recalibrate],
  ]);
  setText(byId("drift-note"), drift.at_bound.length
    ? `Drifted further than is corrected: ${listed(drift.at_bound)}.`
    : "A typical channel against training. A misfit of 1 is as in training.");
}

export function showStatus(status) {
  const { arm, latency_ms: latency, outputs } = status;
  const stepMs = status.step_s * 1000;
  const seconds = Math.floor(status.uptime_s);
  const uptime = `${Math.floor(seconds / 3600)}:${new Date(seconds * 1000).toISOString().slice(14, 19)}`;
  setText(byId("about"), [status.bundle, status.model, status.source, `${+stepMs.toFixed(1)} ms steps`].join("  ·  "));

  const faults = [...status.faults];
  if (arm.explanation && !faults.some(({ message }) => message.includes(arm.explanation))) {
    faults.push({ code: arm.fault, message: arm.explanation });
  }
  fill(byId("faults"), faults, () => element("li", "", element("b", ""), element("span", "")), (node, fault) => {
    setText(node.firstChild, fault.code);
    setText(node.lastChild, fault.message);
  });
  const history = Object.entries(status.fault_counts).map(([code, times]) => `${code} ×${times}`).join(", ");
  setText(byId("history"), `Up ${uptime}, ${count(status.steps)} steps. Faults so far: ${history || "none"}.`);

  const cut = status.output_count > outputs.length ? `first ${outputs.length} of ${status.output_count}, ` : "";
  setText(byId("outputs-note"), `${cut}each on its training range, newest at the right`);
  byId("traces").classList.toggle("many", outputs.length > 10);
  const label = () => element("p", "", element("b", ""), element("span", ""));
  fill(byId("traces"), outputs, () => element("div", "trace", label(), element("div", "", element("canvas", ""))), showTrace);

  const counter = (name, value) => [name, count(value), value > 0];
  showFigures("timing", [
    ...["p50", "p99", "max"].map((name) => [name, ms(latency[name]), latency[name] > stepMs]),
    ["sample age", ms(status.sample_age_ms)],
    counter("late steps", status.deadline_misses),
    counter("held steps", status.held_steps),
    counter("samples lost", status.samples_lost),
    counter("bad samples", status.bad_samples),
  ]);
  showDrift(status.drift);
  setText(byId("firmware"), arm.firmware ? `firmware ${arm.firmware}` : "");
  showFigures("link", [
    ["state", arm.connected || arm.state === "none" ? arm.state : "down", !arm.connected || arm.state === "latched"],
    ["round trip", ms(arm.round_trip_ms)],
    counter("resets", arm.resets),
    ["sent", count(arm.commands_sent)],
    ["applied", arm.one_way ? "not told" : count(arm.commands_acked)],
    counter("damaged", arm.frames_damaged),
    ...(arm.radio ? [["signal", `${arm.radio.rssi_dbm ?? "–"} dBm`], counter("radio no-ack", arm.radio.no_ack)] : []),
  ]);
  showFigures("arms", status.arms.length < 2 ? [] : status.arms.map(({ url, connected, state, commands_sent: sent }) => (
    [url, `${connected ? state : "down"}, ${count(sent)} sent`, !connected || state === "latched"]
  )));
}

export function showChannels({ names, qualities, levels }) {
  const level = unpack(levels);
  byId("channels").classList.toggle("many", names.length > 160);
  fill(byId("channels"), names, () => element("i", ""), (cell, name, index) => {
    const known = Number.isFinite(level[index]);
    cell.className = qualities[index];
    cell.title = `${name}: ${qualities[index]}${known ? `, ${short(level[index])}× its training level` : ""}`;
    const share = qualities[index] !== "good" ? 1 : known ? clamp(0.5 + Math.log10(level[index]) / 2) : 0;
    cell.style.setProperty("--fill", `${Math.round(share * 100)}%`);
  });
  const tally = QUALITIES.map((kind) => [kind, qualities.filter((each) => each === kind).length]).filter(([, n]) => n);
  fill(byId("qualities"), tally, () => element("b", ""), (node, [kind, n]) => {
    node.className = kind;
    setText(node, `${count(n)} ${kind}`);
  });
  const poor = names.flatMap((name, i) => (["good", "unused"].includes(qualities[i]) ? [] : `${name} (${qualities[i]})`));
  setText(byId("channels-note"), poor.length
    ? `Check ${listed(poor)}.`
    : "One cell a channel. Half full is its level in training.");
}
