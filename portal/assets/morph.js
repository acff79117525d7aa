// Makes what is on the screen match a fresh copy by changing only what differs, so that focus, scrolling and
// whatever is being typed all stay.

/** What scripts own, and what the user is in the middle of. */
const LEFT_ALONE = "[data-keep], [data-dirty], dialog[open]";
const BEGUN = "form[data-dirty], dialog[open]";

/**
 * The latest copy of each element that was left alone.
 * @type {WeakMap<Element, Element>}
 */
const passedOver = new WeakMap();

/**
 * Brings a dialog or a form up to date with the redraws that passed it over while it was in use.
 * @param {Element} old
 */
export function catchUp(old) {
  const fresh = passedOver.get(old);
  passedOver.delete(old);
  if (fresh && !old.matches("[data-keep], [data-keep] *")) morphChildren(old, fresh);
}

/**
 * @param {Element} old
 * @param {Element} fresh
 */
export function morphChildren(old, fresh) {
  const keyOf = keysAmong(old, fresh);
  const wanted = new Set([...fresh.children].map(keyOf));
  for (const child of [...old.children]) if (keyOf(child) && !wanted.has(keyOf(child))) child.remove();

  let cursor = old.firstChild;
  for (const node of [...fresh.childNodes]) {
    const key = keyOf(node);
    const alike = (/** @type {ChildNode | null} */ it) =>
      it && !keyOf(it) && it.nodeName === node.nodeName ? it : null;
    const match = key ? [...old.children].find((child) => keyOf(child) === key) : alike(cursor);
    // Moving an element would take its focus, so what lies before it goes instead where it can.
    while (match && cursor && cursor !== match && !keyOf(cursor)) cursor = removed(cursor);
    if (match && match === cursor) cursor = cursor.nextSibling;
    else old.insertBefore(match ?? node, cursor);
    if (match) morph(match, node);
  }
  while (cursor) cursor = removed(cursor);
}

/**
 * @param {Node} old
 * @param {Node} fresh
 */
function morph(old, fresh) {
  if (!(old instanceof Element && fresh instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
  } else if (!old.matches(LEFT_ALONE)) {
    passedOver.delete(old);
    copyAttributes(old, fresh);
    morphChildren(old, fresh);
  } else {
    passedOver.set(old, /** @type {Element} */ (fresh.cloneNode(true)));
    if (old instanceof HTMLFormElement) morphFollowing(old, fresh);
  }
}

/**
 * Whether details are open is the user's choice.
 * @param {Element} old
 * @param {Element} fresh
 */
export function copyAttributes(old, fresh) {
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
}

/**
 * What tells an element from its siblings. With it, a row under the pointer never turns into another patient's.
 * @param {Node} node
 * @returns {string}
 */
function ownKey(node) {
  return (node instanceof Element && (node.getAttribute("id") ?? node.getAttribute("data-api"))) || "";
}

/**
 * Whatever holds a form that has been begun is known by that form, however its siblings come and go.
 * @param {Element} old
 * @param {Element} fresh
 * @returns {(child: Node) => string}
 */
function keysAmong(old, fresh) {
  /** @type {Map<Node, string>} */
  const holders = new Map();
  for (const child of [...old.children].filter((it) => !ownKey(it))) {
    const begun = child.querySelector(BEGUN);
    const key = begun && ownKey(begun);
    const holdsIt = (/** @type {Element} */ it) =>
      [...it.querySelectorAll("form, dialog")].some((form) => ownKey(form) === key);
    const twin = key && [...fresh.children].find((it) => !ownKey(it) && !holders.has(it) && holdsIt(it));
    if (twin) holders.set(child, `holds ${key}`).set(twin, `holds ${key}`);
  }
  return (child) => holders.get(child) ?? ownKey(child);
}

/**
 * A begun form's parts with `data-follows` still follow the server, and so does the route that they are for.
 * @param {HTMLFormElement} old
 * @param {Element} fresh
 */
function morphFollowing(old, fresh) {
  const parts = fresh.querySelectorAll("[data-follows]");
  if (parts.length) old.dataset.api = fresh.getAttribute("data-api") ?? "";
  old.querySelectorAll("[data-follows]").forEach((part, index) => parts[index] && morph(part, parts[index]));
}

/**
 * @param {ChildNode} node
 * @returns {ChildNode | null} The one that came after it.
 */
function removed(node) {
  const next = node.nextSibling;
  node.remove();
  return next;
}
