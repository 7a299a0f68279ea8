// A drawn arm and hand, posed by the eight joints. It is a diagram: a real arm's angles depend on its build.
export const JOINTS = ["thumb", "index", "middle", "ring", "little", "wrist", "elbow", "shoulder"];
export const REST = [0, 0, 0, 0, 0, 0.5, 0.5, 0.5];
// The knuckle's place on the palm, the finger's splay and its curl across the palm in degrees, and its bones.
const FINGERS = [
  { x: -24, y: -22, splay: -52, sweep: 46, width: 19, bones: [28, 22, 17] },
  { x: -26, y: -70, splay: -9, sweep: 0, width: 16, bones: [30, 20, 15] },
  { x: -8, y: -74, splay: -2, sweep: 0, width: 16, bones: [33, 22, 16] },
  { x: 10, y: -72, splay: 6, sweep: 0, width: 16, bones: [30, 20, 15] },
  { x: 27, y: -66, splay: 15, sweep: 0, width: 14, bones: [23, 15, 13] },
];
const radians = (degrees) => (degrees * Math.PI) / 180;

function shape(parent, tag, attributes = {}) {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

/** A limb, outlined so that it shows in front of another. */
const limb = (parent, width, d = "") => [
  shape(parent, "path", { d, class: "edge", "stroke-width": width + 4 }),
  shape(parent, "path", { d, "stroke-width": width }),
];

/** The palm faces the viewer, so a finger shortens as it bends, and then folds back over itself. */
function poseFinger(bonePaths, { x, y, splay, sweep, bones }, flexion) {
  bones.forEach((length, bone) => {
    const heading = radians(sweep ? splay + sweep * flexion * (bone + 1) : splay * (1 - flexion));
    const reach = sweep ? length : length * Math.cos(radians(flexion * [65, 150, 190][bone]));
    const from = `M${x} ${y}`;
    x += reach * Math.sin(heading);
    y -= reach * Math.cos(heading);
    for (const path of bonePaths[bone]) path.setAttribute("d", `${from}L${x} ${y}`);
  });
}

/** Draw into an empty SVG element, and return the function that poses the drawing. */
export function drawHand(drawing) {
  drawing.classList.add("hand");
  shape(drawing, "path", { d: "M84 236v52M54 292h60", class: "mount", "stroke-width": 16 });
  const shoulder = shape(drawing, "g");
  limb(shoulder, 40, "M0 0v-90");
  const elbow = shape(shoulder, "g");
  limb(elbow, 40, "M0 0v-82");
  const wrist = shape(elbow, "g");
  const palm = "M-14 -6L-27 -26L-28 -66L-8 -70L28 -62L27 -26L14 -6Z";
  limb(wrist, 14, palm)[1].classList.add("palm");
  for (const pivot of [shoulder, elbow]) shape(pivot, "circle", { r: 8 });
  const fingers = [...FINGERS].reverse().map(({ width, bones }) => bones.map(() => limb(wrist, width))).reverse();

  function pose(joints) {
    const turn = (index, middle, span) => `rotate(${middle + (0.5 - joints[index]) * span}deg)`;
    shoulder.style.transform = `translate(84px, 236px) ${turn(7, 104, 24)}`;
    elbow.style.transform = `translate(0, -90px) ${turn(6, -58, 40)}`;
    wrist.style.transform = `translate(0, -84px) ${turn(5, -26, 56)} scale(1.15)`;
    FINGERS.forEach((finger, index) => poseFinger(fingers[index], finger, joints[index]));
  }

  pose(REST);
  return pose;
}
