// Finding elements by type, and listening for events wherever an element may turn up later.

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [within]
 * @returns {T | undefined}
 */
export function find(selector, type, within = document) {
  return all(selector, type, within)[0];
}

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [within]
 * @returns {T[]}
 */
export function all(selector, type, within = document) {
  return [...within.querySelectorAll(selector)].flatMap((element) => (element instanceof type ? [element] : []));
}

/**
 * Calls `handle` with the nearest element around an event's target that matches.
 * @template {Element} T
 * @param {string} name
 * @param {string} selector
 * @param {new () => T} type
 * @param {(element: T, event: Event) => unknown} handle
 */
export function on(name, selector, type, handle) {
  const listener = (/** @type {Event} */ event) => {
    const element = event.target instanceof Element && event.target.closest(selector);
    if (element instanceof type) handle(element, event);
  };
  // A dialog's `close` does not bubble.
  document.addEventListener(name, listener, { capture: name === "close" });
}

/**
 * @param {Element} element
 * @param {string} name
 * @param {unknown} [detail]
 */
export function announce(element, name, detail) {
  element.dispatchEvent(new CustomEvent(name, { bubbles: true, detail }));
}

/**
 * Gives a signal that aborts the one that it gave before, so that a slow answer never overwrites a later one.
 * @returns {() => AbortSignal}
 */
export function latestOnly() {
  let controller = new AbortController();
  return () => {
    controller.abort();
    controller = new AbortController();
    return controller.signal;
  };
}
