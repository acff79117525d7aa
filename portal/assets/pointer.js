// A redraw can move one record's button to where the pointer is aiming at another's. Such a button takes no click until the
// user has had time to see it and has aimed again.

import { toast } from "./dialogs.js";

const CONTROLS = "a[href], button, select";
/** About how long it takes to see a change and stop a finger. */
const REACTION_TIME = 500;
/** A hand that means to hold still moves less than this, in pixels. */
const TREMOR = 4;

/** @type {{x: number, y: number, isMouse: boolean} | undefined} */
let pointer;
/** @type {{control: Element, x: number, y: number} | undefined} */
let guarded;

/** @returns {Element | undefined} */
function controlUnderPointer() {
  return (pointer && document.elementFromPoint(pointer.x, pointer.y)?.closest(CONTROLS)) ?? undefined;
}

/**
 * What pressing it would do, and to which record.
 * @param {Element | undefined} control
 * @returns {string}
 */
function effectOf(control) {
  const form = control?.closest("form[data-api]");
  return control?.getAttribute("href") ?? control?.getAttribute("data-open") ?? form?.getAttribute("data-api") ?? "";
}

/** @param {() => void} redraw */
export function guardingPointer(redraw) {
  const before = effectOf(controlUnderPointer());
  redraw();
  const control = controlUnderPointer();
  if (!pointer || !control || [before, ""].includes(effectOf(control))) return;
  // A finger leaves the screen, so only a mouse can still be resting there later.
  guarded = pointer.isMouse ? { control, ...pointer } : undefined;
  control.classList.add("moved");
  setTimeout(() => control.classList.remove("moved"), REACTION_TIME);
}

/** @param {PointerEvent} event */
function follow({ clientX: x, clientY: y, pointerType }) {
  pointer = { x, y, isMouse: pointerType === "mouse" };
  if (guarded && Math.hypot(x - guarded.x, y - guarded.y) >= TREMOR) guarded = undefined;
}

/** @param {MouseEvent} click */
function intercept(click) {
  const isByKeyboard = click.detail === 0;
  if (isByKeyboard || !(click.target instanceof Node && guarded?.control.contains(click.target))) return;
  click.preventDefault();
  click.stopPropagation();
  if (click.detail > 1) return;
  guarded = undefined;
  toast("The page changed under the pointer, so nothing was done. Check the row, and click again.", "bad");
}

addEventListener("pointermove", follow, { capture: true });
addEventListener("pointerdown", follow, { capture: true });
addEventListener("click", intercept, { capture: true });
