// Building elements. Strings only ever become text or attribute values, so data cannot become markup.

/** @typedef {Node | string | null | undefined | false} Child */

/**
 * An element. A function among the attributes listens for the event of that name; `false` leaves an attribute out.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | number | boolean | undefined | (() => unknown)>} attributes
 * @param {...(Child | Child[])} children
 */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? "" : String(value));
  }
  fill(element, ...children);
  return element;
}

/**
 * @param {Element} element
 * @param {...(Child | Child[])} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat().flatMap((child) => (child ? [child] : [])));
}

/**
 * Gives an element these children. Those that it has already stay where they are if they can, and so keep the focus.
 * @param {Element} element
 * @param {Element[]} children
 */
export function arrange(element, children) {
  const kept = new Set(children);
  const focused = document.activeElement;
  for (const child of [...element.children]) if (!kept.has(child)) child.remove();
  let next = element.firstElementChild;
  for (const child of children) {
    if (child === next) next = child.nextElementSibling;
    else element.insertBefore(child, next);
  }
  if (focused instanceof HTMLElement && focused !== document.activeElement && element.contains(focused)) {
    focused.focus({ preventScroll: true });
  }
}

/**
 * Leaves a text alone if it has not changed, so that it can be selected and is not read out again.
 * @param {Element} element
 * @param {string} text
 */
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * A button that shows a sign and is known by its name.
 * @param {string} sign
 * @param {string} name
 * @param {() => unknown} click
 */
export function signButton(sign, name, click) {
  return make("button", { type: "button", class: "sign", "aria-label": name, title: name, click }, sign);
}

/** @param {unknown} error */
export function problem(error) {
  return make("pre", { class: "problem", role: "alert" }, error instanceof Error ? error.message : String(error));
}

/**
 * A function that runs `work` once before the next frame, however often it is called.
 * @param {() => void} work
 */
export function eachFrame(work) {
  let isDue = false;
  return () => {
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      isDue = false;
      work();
    });
  };
}

/**
 * @param {number} amount
 * @param {string} noun
 */
export function count(amount, noun, plural = `${noun}s`) {
  return `${amount.toLocaleString("en", { maximumFractionDigits: 6 })} ${amount === 1 ? noun : plural}`;
}

/**
 * What the browser remembers. One that blocks storage remembers nothing.
 * @param {"localStorage" | "sessionStorage"} storage
 * @param {string} name
 */
export function remembered(storage, name) {
  const key = `ontide.1.${name}`;
  return {
    get() {
      try {
        return window[storage].getItem(key);
      } catch {
        return null;
      }
    },
    /** @param {string} value */
    set(value) {
      try {
        window[storage].setItem(key, value);
      } catch {
        // The choice then lasts until the page is closed.
      }
    },
  };
}
