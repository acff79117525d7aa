// Makes what is on the screen match a fresh copy by changing only what differs, so that focus, scrolling and
// whatever is being typed all stay.

/** What scripts own, and what the user is in the middle of. */
const LEFT_ALONE = "[data-keep], [data-dirty], dialog[open]";

/**
 * @param {Element} old
 * @param {Element} fresh
 */
export function morphChildren(old, fresh) {
  const wanted = new Set([...fresh.children].map(keyOf));
  for (const child of [...old.children]) if (keyOf(child) && !wanted.has(keyOf(child))) child.remove();

  let cursor = old.firstChild;
  for (const node of [...fresh.childNodes]) {
    const key = keyOf(node);
    const match = key ? [...old.children].find((child) => keyOf(child) === key) : alike(cursor, node);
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
    copyAttributes(old, fresh);
    morphChildren(old, fresh);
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
function keyOf(node) {
  return (node instanceof Element && (node.getAttribute("id") ?? node.getAttribute("data-api"))) || "";
}

/**
 * @param {ChildNode | null} old
 * @param {Node} fresh
 * @returns {ChildNode | undefined}
 */
function alike(old, fresh) {
  return old && !keyOf(old) && old.nodeName === fresh.nodeName ? old : undefined;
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
