// Panels are made afresh at every change, and each second while readings come in. Putting them in
// place of the old ones would lose the focus, half-typed text and any click that is under way.

/** Makes `element` show the `fresh` nodes, keeping those of its own that have the same `data-key`. */
export function renew(element, fresh) {
  const keyOf = (node) => node.dataset?.key;
  const [had, wanted] = [[...element.childNodes], fresh].map((nodes) => new Set(nodes.map(keyOf)));
  for (const node of [...element.childNodes]) {
    if (keyOf(node) && !wanted.has(keyOf(node))) node.remove();
  }
  fresh.forEach((node, n) => {
    const kept = element.childNodes[n];
    if (!kept || (keyOf(node) && !had.has(keyOf(node)))) element.insertBefore(node, kept ?? null);
    else if (kept.nodeName !== node.nodeName || keyOf(kept) !== keyOf(node)) kept.replaceWith(node);
    else if (node instanceof Element) renewElement(kept, node);
    else if (kept.data !== node.data) kept.data = node.data;
  });
  for (const node of [...element.childNodes].slice(fresh.length)) node.remove();
}

function renewElement(kept, fresh) {
  const { value, checked } = fresh;
  const valueChanged = kept.dataset.shown !== fresh.dataset.shown;
  for (const name of kept.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") kept.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (name === "style") kept.style.cssText = fresh.style.cssText;
    else if (kept.getAttribute(name) !== value) kept.setAttribute(name, value);
  }
  for (const handler of ["onclick", "oninput", "onchange"]) kept[handler] = fresh[handler];
  renew(kept, [...fresh.childNodes]);
  if (valueChanged || (kept.nodeName === "SELECT" && kept.value !== value)) {
    Object.assign(kept, { value, checked }).setCustomValidity("");
  }
}
