// The parts that the steps' panels are made of.

import { html } from "../dom.js";

export function button(label, onClick, attributes = {}) {
  const element = html("button", { type: "button", ...attributes }, label);
  element.onclick = onClick;
  return element;
}

/** `onChange` may return what is wrong with the text, which is then shown at the field. */
export function input(value, onChange, attributes = {}) {
  const element = html("input", { type: "text", autocomplete: "off", ...attributes });
  element.value = element.dataset.shown = value ?? "";
  element.oninput = ({ target }) => target.setCustomValidity("");
  element.onchange = ({ target }) => {
    target.setCustomValidity(onChange(target.value.trim(), target) || "");
    target.reportValidity();
  };
  return element;
}

/** The field that is being typed in, if there is one. Its text counts once it is left. */
export const typedIn = () => document.querySelector("input:focus");

/** It takes a decimal comma too. With `optional`, an empty field gives null. */
export function numberInput(
  value,
  onChange,
  { least = -1e6, most = 1e6, optional, ...attributes } = {},
) {
  const read = (text, box) => {
    const number = text
      ? Number(text.replace(",", ".").replace("−", "-").replace(/\s*m$/, ""))
      : null;
    if (number === null && optional) return onChange(null);
    if (number !== null && number >= least && number <= most) return onChange(number, box);
    return least > -1e6 ? `Give a number from ${least} to ${most}.` : "Give a number.";
  };
  return input(value, read, {
    inputmode: least < 0 ? "text" : "decimal",
    ...attributes,
  });
}

/** `options` are pairs of a value and its label. A value that is none of them is offered too. */
export function choice(value, options, onChange, attributes = {}) {
  const known = options.some(([each]) => each === value) ? options : [...options, [value, value]];
  const element = html(
    "select",
    attributes,
    ...known.map(([v, label]) => html("option", { value: v }, label)),
  );
  element.value = element.dataset.shown = value;
  element.onchange = ({ target }) => onChange(target.value);
  return element;
}

export function checkbox(label, checked, onChange, attributes = {}) {
  const box = html("input", { type: "checkbox", "data-shown": checked, ...attributes });
  box.checked = checked;
  box.onchange = ({ target }) => onChange(target.checked);
  return html("label", { class: "checkbox" }, box, label);
}

export const field = (label, control) =>
  html("label", { class: "field" }, html("span", {}, label), control);

export const row = (...children) => html("div", { class: "row" }, ...children);

export const note = (...text) => html("p", { class: "quiet" }, ...text);

export const heading = (text) => html("h3", {}, text);

export const list = (items, empty = "") =>
  html("ul", { class: "rows", "data-empty": empty }, ...items);

export const removal = (what, onClick) =>
  button("✕", onClick, { class: "remove", "aria-label": `Remove ${what}`, title: "Remove" });

export const reading = (value, binary) =>
  binary
    ? value
      ? "detects"
      : "no detection"
    : value === null
      ? "hears nothing"
      : `${Math.round(value)} dBm`;
