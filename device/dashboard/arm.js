// The arm's card: the drawn hand, and a gauge for each joint.
import { JOINTS, REST, drawHand } from "./hand.js";
import { byId, clamp, element, setText } from "./panels.js";

const drawing = byId("arm");
const pose = drawHand(drawing);
const gauges = JOINTS.map((name) => {
  const gauge = element("div", "gauge", element("i", ""), element("u", ""));
  byId("joints").append(element("div", "", name, gauge));
  return gauge;
});

export function showArm({ joints, arm, enabled, gate }) {
  const asked = (joints ?? arm.positions ?? REST).map(clamp);
  const driven = enabled && gate !== "holding" && arm.connected && ["active", "raw"].includes(arm.state);
  drawing.classList.toggle("driven", driven);
  setText(byId("arm-note"), driven ? "as commanded; ticks mark what the arm reports" : "the arm is not following");
  pose(asked);
  gauges.forEach(({ firstChild: bar, lastChild: tick }, index) => {
    bar.style.width = `${asked[index] * 100}%`;
    tick.hidden = !arm.positions;
    tick.style.left = `${clamp(arm.positions?.[index]) * 99}%`;
  });
}
