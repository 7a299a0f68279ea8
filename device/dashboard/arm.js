// The arm's card: a gauge for each joint, and the drawn hand if the joints are the Arduino's.
import { JOINTS, REST, drawHand } from "./hand.js";
import { byId, clamp, element, fill, setText } from "./panels.js";

const drawing = byId("arm");
const pose = drawHand(drawing);
const newGauge = () => element("div", "", element("span", ""), element("div", "gauge", element("i", ""), element("u", "")));

export function showArm({ joints, joint_names: names, arm, enabled, gate }) {
  const isHand = names.length === JOINTS.length && JOINTS.every((name, index) => name === names[index]);
  const asked = (joints ?? arm.positions ?? (isHand ? REST : [])).map(clamp);
  const driven = enabled && gate !== "holding" && arm.connected && ["active", "raw"].includes(arm.state);
  const ticks = arm.one_way ? "what was sent" : "what the arm reports";
  drawing.toggleAttribute("hidden", !isHand);
  drawing.classList.toggle("driven", driven);
  setText(byId("arm-note"), driven ? `as commanded; ticks mark ${ticks}` : "the arm is not following");
  if (isHand) pose(asked);
  fill(byId("joints"), [...names.entries()], newGauge, (node, [index, name]) => {
    const { firstChild: bar, lastChild: tick } = node.lastChild;
    setText(node.firstChild, name);
    bar.style.width = `${clamp(asked[index]) * 100}%`;
    tick.hidden = !arm.positions;
    tick.style.left = `${clamp(arm.positions?.[index]) * 99}%`;
  });
}
