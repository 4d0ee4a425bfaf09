// Making elements. Text only ever goes in as text nodes, so names from a site file stay text.

export const byId = (id) => document.getElementById(id);

export function html(tag, attributes, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

/** Leaves unchanged text alone: a screen reader would read it again, and a selection be lost. */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** A bar filled to `share`, from 0 to 1. */
export function bar(share) {
  const fill = html("span", {});
  fill.style.width = `${100 * share}%`;
  return html("span", { class: "bar" }, fill);
}

function filled(element, attributes, children) {
  set(element, attributes).append(...children);
  return element;
}
