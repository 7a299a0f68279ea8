// Draw each view that the program sends, and send back the buttons. All text goes in as text, never as markup.
import { JOINTS, drawHand } from "./hand.js";
import { byId, clamp, element, fill, setText } from "./panels.js";

const BUTTONS = {
  start: "Start", pause: "Pause (Space)", resume: "Go on (Space)", redo: "Redo the last cue (R)",
  more: "Record more rounds", assess: "Assess", stop: "Stop the test", finish: "Finish",
};
const KEYS = { " ": ["pause", "resume"], r: ["redo"] };
const token = () => location.hash.slice(1).replace(/[^\w-]/g, "").slice(0, 100);

const posers = { cue: drawHand(byId("cue")), hand: drawHand(byId("hand")) };
const gauges = JOINTS.map((name) => {
  const gauge = element("div", "gauge", element("i", ""), element("u", ""));
  byId("joints").append(element("div", "", name, gauge));
  return gauge;
});
let latest;

function showText(id, text) {
  setText(byId(id), text);
  byId(id).hidden = !text;
}

async function press(button) {
  const headers = { Authorization: `Bearer ${token()}` };
  await fetch(`press/${button}`, { method: "POST", headers }).catch(() => {}); // the link's notice says why
}

function showButtons(buttons) {
  const make = () => {
    const node = element("button", "");
    node.onclick = () => press(node.id);
    return node;
  };
  fill(byId("buttons"), buttons, make, (node, name) => {
    node.id = name;
    setText(node, BUTTONS[name]);
  });
}

function showHands(view) {
  for (const [name, pose] of Object.entries(posers)) {
    byId(name).parentNode.hidden = !view[name];
    if (view[name]) pose(view[name].map(clamp));
  }
  byId("joints").hidden = !view.cue;
  const tolerance = view.tolerance ?? 0;
  view.cue?.forEach((wanted, index) => {
    const { firstChild: bar, lastChild: band } = gauges[index];
    const [low, high] = [clamp(wanted - tolerance), clamp(wanted + tolerance)];
    bar.style.width = `${clamp((view.hand ?? view.cue)[index]) * 100}%`;
    band.hidden = !view.hand;
    band.style.left = `${low * 100}%`;
    band.style.width = `${(high - low) * 100}%`;
  });
}

function showElectrode(row, { name, note, bad, trace }) {
  row.classList.toggle("bad", bad);
  setText(row.querySelector("b"), name);
  setText(row.querySelector("span"), note);
  const canvas = row.querySelector("canvas");
  const width = (canvas.width = canvas.clientWidth * devicePixelRatio);
  const height = (canvas.height = canvas.clientHeight * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.strokeStyle = bad ? "#ff6b6b" : "#4fd1c5";
  pen.lineWidth = devicePixelRatio;
  trace.forEach((value, step) => pen.lineTo((width * step) / (trace.length - 1), (height * (1 - value)) / 2));
  pen.stroke();
}

function showElectrodes(electrodes) {
  byId("electrodes-card").hidden = !electrodes.length;
  const label = () => element("p", "", element("b", ""), element("span", ""));
  const make = () => element("div", "trace", label(), element("div", "", element("canvas", "")));
  fill(byId("traces"), electrodes, make, showElectrode);
}

function showTables(tables) {
  const make = () => element("section", "", element("h2", ""), element("table", ""));
  fill(byId("tables"), tables, make, (card, { title, rows }) => {
    setText(card.firstChild, title);
    fill(card.lastChild, rows, () => element("tr", ""), (line, cells, index) => {
      fill(line, cells, () => element(index ? "td" : "th", ""), setText);
    });
  });
}

function show({ view, source, simulated }) {
  latest = view;
  setText(byId("about"), source);
  byId("simulated").hidden = !simulated;
  for (const step of byId("steps").children) step.ariaCurrent = step.dataset.step === view.step ? "step" : null;
  byId("stage").classList.toggle("moving", view.moving);
  setText(byId("headline"), view.headline);
  setText(byId("detail"), view.detail);
  showText("drift", view.drift);
  showText("warning", view.warning);
  showText("countdown", view.countdown_s === null ? "" : String(Math.max(1, Math.ceil(view.countdown_s))));
  byId("progress").hidden = view.progress === null && view.step !== "training";
  if (view.progress === null) byId("progress").removeAttribute("value");
  else byId("progress").value = view.progress;
  showButtons(view.buttons);
  showHands(view);
  showElectrodes(view.electrodes);
  showTables(view.tables);
}

function connect() {
  const socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws"));
  socket.onopen = () => socket.send(token());
  socket.onmessage = (event) => {
    const update = JSON.parse(event.data);
    socket.send(token());
    showText("link-notice", update.view ? "" : "This page lacks its token. Open the whole link that was printed.");
    document.body.classList.remove("lost");
    if (update.view) show(update);
  };
  socket.onclose = () => {
    if (latest?.step === "done") return;
    document.body.classList.add("lost");
    showText("link-notice", "Lost contact with the program, so nothing here is live. See its terminal.");
    setTimeout(connect, 1000);
  };
}

addEventListener("keydown", (event) => {
  const button = KEYS[event.key.toLowerCase()]?.find((name) => latest?.buttons.includes(name));
  if (!button || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  document.activeElement?.blur(); // or the key's release would also press the button that has the focus
  if (!event.repeat) press(button);
});
connect();
