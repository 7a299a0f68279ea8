// The link to the daemon, the controls, and the notices that say when either fails.
import { showArm } from "./arm.js";
import { byId, setText, showChannels, showStatus } from "./panels.js";

const SILENCE_MS = 2000;
const CONFIRM_MS = 1500;
const TOO_MANY_VIEWERS = 1013;
const FALLBACK = "Use the arm's stop switch, or cut its power.";
const token = () => location.hash.slice(1).replace(/[^\w-]/g, "").slice(0, 100);

let socket, latest, frame;
let heardAt = performance.now();
let clockOffsetS = 0; // the daemon's clock less the page's, short by the time that an update takes to come
let stops = 0;
let press = null; // on Enable or Disable; a halt that comes before its release makes it void
let stopTakenAt = null; // while the arm has yet to confirm a stop

function notify(name, text = "", tone = "bad") {
  const notice = byId(`${name}-notice`);
  setText(notice, text);
  notice.className = `notice ${tone}`;
  notice.hidden = !text;
}

function setState(text, tone) {
  setText(byId("state"), text);
  byId("state").className = tone;
  document.title = `${text} · cortedge`;
}

function stateOf({ state, enabled, arm, gate }) {
  if (!arm.connected && arm.state !== "none") return ["Arm not connected", "bad"];
  if (gate === "lapsed") return [arm.state === "latched" ? "Arm stopped: enable lapsed" : "Enable lapsed", "bad"];
  if (arm.state === "latched") return ["Arm stopped", "bad"];
  if (gate === "holding") return ["Pose held: input in doubt", "warn"];
  const stream = { waiting: "Waiting for the stream", warming: "Warming up", running: "Decoding", ended: "Ended" };
  const motion = arm.state === "none" ? "no arm" : enabled ? "arm enabled" : "arm disabled";
  return [`${stream[state] ?? state}, ${motion}`, state !== "running" ? "warn" : enabled ? "good" : ""];
}

/** Whatever key or press comes next must not undo a halt, nor drop the arm's load. */
function leaveControls() {
  if (press) press.void = true;
  if (["enable", "disable"].includes(document.activeElement?.id)) byId("stop").focus();
}

function haltedBetween(before, now) {
  return (before.enabled && !now.enabled) || (before.arm.state !== "latched" && now.arm.state === "latched");
}

function showControl(allowed) {
  byId("enable").disabled = byId("disable").disabled = !allowed;
  document.body.classList.toggle("watching", !allowed);
  const cause = token() ? "This page's token is wrong or from an earlier run" : "This page has no token";
  const text = `${cause}, so it can watch but CANNOT STOP the arm. Open the whole link that the daemon printed.`;
  notify("token", allowed ? "" : text, "warn");
}

function followStop({ arm, enabled }) {
  if (stopTakenAt === null) return;
  if (arm.state === "raw") {
    notify("stop", `Commands have ceased, but a raw link cannot stop the arm. ${FALLBACK}`, "warn");
    if (enabled && performance.now() - stopTakenAt > CONFIRM_MS) clearStop();
  } else if (arm.state === "none" || (arm.connected && ["latched", "disabled"].includes(arm.state))) {
    clearStop();
  }
}

function clearStop() {
  stopTakenAt = null;
  notify("stop");
}

function receive(event) {
  const { control, clock_s: clockS, status, channels } = Object.assign({}, ...JSON.parse(event.data));
  socket.send(token());
  heardAt = performance.now();
  clockOffsetS = clockS - heardAt / 1000;
  if (latest && haltedBetween(latest, status)) leaveControls();
  latest = status;
  document.body.classList.remove("lost");
  notify("link");
  setState(...stateOf(status));
  showControl(control);
  followStop(status);
  if (channels) showChannels(channels);
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => {
    showStatus(status);
    showArm(status);
  });
}

function lose(code) {
  socket.onclose = socket.onmessage = socket.onopen = null;
  socket.close();
  socket = null;
  document.body.classList.add("lost");
  leaveControls();
  byId("enable").disabled = true;
  setState("No contact", "bad");
  notify("link", code === TOO_MANY_VIEWERS
    ? "Too many pages are watching, so this one is not live. Close another."
    : `Lost contact with the daemon: nothing here is live, and STOP may not get through. ${FALLBACK}`);
  setTimeout(connect, 1000);
}

function connect() {
  heardAt = performance.now();
  socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws"));
  socket.onopen = () => socket.send(token());
  socket.onmessage = receive;
  socket.onclose = (event) => lose(event.code);
}

/** Resolves to the reason for a failure, or to nothing. */
async function send(route, patienceMs) {
  try {
    const headers = { Authorization: `Bearer ${token()}` };
    const response = await fetch(route, { method: "POST", headers, signal: AbortSignal.timeout(patienceMs) });
    return response.ok ? "" : (await response.text()) || `Error ${response.status}.`;
  } catch {
    return "The daemon did not answer.";
  }
}

async function stop() {
  const mine = ++stops;
  leaveControls();
  const failure = await send("stop", CONFIRM_MS);
  if (mine !== stops) return;
  stopTakenAt = failure ? null : performance.now();
  if (failure) notify("stop", `THE STOP DID NOT GET THROUGH. ${FALLBACK} ${failure}`);
  else notify("stop", "Stop sent. Waiting for the arm to confirm it.", "warn");
}

async function command(action, click) {
  if (click.detail && press?.void) return;
  byId("stop").focus();
  const before = stops;
  // An enable says when it was asked, so that the daemon can drop one that comes late or after a stop.
  const query = action === "enable" ? `?asked_s=${clockOffsetS + click.timeStamp / 1000}` : "";
  const failure = await send(action + query, 5000);
  notify("command", failure && `Could not ${action}: ${failure}`, "warn");
  if (!failure && action === "enable" && stops === before) clearStop();
}

setInterval(() => {
  const now = performance.now();
  if (socket && now - heardAt > SILENCE_MS) lose();
  if (stopTakenAt !== null && now - stopTakenAt > CONFIRM_MS && latest?.arm.state !== "raw") {
    notify("stop", `THE ARM HAS NOT CONFIRMED THE STOP. ${FALLBACK}`);
  }
}, 250);

for (const action of ["enable", "disable"]) {
  byId(action).onpointerdown = () => { press = { void: false }; };
  byId(action).onclick = (click) => command(action, click);
}
addEventListener("click", () => { press = null; });
// A press acts at once, even if the finger then slides off. A click with no press is from a key or a reader.
byId("stop").onpointerdown = stop;
byId("stop").onclick = (event) => { if (!event.detail) stop(); };
for (const type of ["keydown", "keyup"]) {
  addEventListener(type, (event) => {
    if (event.key === "Enter" && event.repeat) event.preventDefault(); // a held Enter presses only once
    if (event.key !== " " && event.key !== "Escape") return;
    event.preventDefault(); // Space must not also press Enable, if that has the focus
    if (type === "keydown" && !event.repeat) stop();
  }, true);
}
connect();
