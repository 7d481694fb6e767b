// Changing the page. Everything goes in as text, never as markup.

/**
 * The element that the page is known to have.
 * @template {Element} [T=HTMLElement]
 * @param {string} selector
 * @param {ParentNode} within
 * @returns {T}
 */
export function find(selector, within = document) {
  const found = within.querySelector(selector);
  if (!found) throw new Error(`the page has no ${selector}`);
  return /** @type {T} */ (found);
}

/**
 * @param {string} selector
 * @param {ParentNode} [within]
 * @returns {HTMLButtonElement}
 */
export function button(selector, within) {
  return find(selector, within);
}

/** @param {string} template The id of a template with one element in it. */
export function stamp(template) {
  const { content } = /** @type {HTMLTemplateElement} */ (find(`#${template}`));
  return /** @type {HTMLElement} */ (document.importNode(find("*", content), true));
}

/**
 * Leaves equal text alone, so that a selection survives and screen readers do not repeat it.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {Element} element Holds an icon.
 * @param {string} icon A symbol of icons.svg.
 */
export function setIcon(element, icon) {
  const [use, href] = [find("use", element), `assets/icons.svg#${icon}`];
  if (use.getAttribute("href") !== href) use.setAttribute("href", href);
}

/** @typedef {"plain" | "busy" | "good" | "warn" | "bad"} Tone */

/**
 * Fills in an icon and its words. The tone colours them, and says nothing that they do not.
 * @param {HTMLElement} element
 * @param {string} text
 * @param {[icon: string, tone: Tone]} look
 */
export function setLabel(element, text, [icon, tone]) {
  setText(find("span", element), text);
  setIcon(element, icon);
  element.dataset.tone = tone;
}

/**
 * Gives `list` one child for each item. Children are kept by key, and so is the focus.
 * @template T
 * @param {HTMLElement} list
 * @param {T[]} items
 * @param {(item: T) => string | number} keyOf
 * @param {(item: T) => HTMLElement} create
 * @param {(child: HTMLElement, item: T) => void} [refresh]
 */
export function showList(list, items, keyOf, create, refresh) {
  const keys = new Set(items.map((item) => String(keyOf(item))));
  /** @type {Map<string, HTMLElement>} */
  const kept = new Map();
  for (const child of /** @type {HTMLElement[]} */ ([...list.children])) {
    const key = child.dataset.key ?? "";
    if (keys.has(key)) kept.set(key, child);
    else child.remove();
  }
  let next = list.firstElementChild;
  for (const item of items) {
    const key = String(keyOf(item));
    let child = kept.get(key);
    if (!child) {
      child = create(item);
      child.dataset.key = key;
    }
    refresh?.(child, item);
    if (child === next) next = next.nextElementSibling;
    else list.insertBefore(child, next);
  }
}
