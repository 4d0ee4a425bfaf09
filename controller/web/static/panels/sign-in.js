// The form that asks for the controller's token.

import { hasToken, keepToken } from "../api.js";
import { byId, write } from "../dom.js";

const REFUSED = "The controller does not accept that token.";

export function askForToken() {
  const [form, field, problem] = ["sign-in", "token", "token-problem"].map(byId);
  write(problem, hasToken() ? REFUSED : "");
  form.hidden = false;
  field.select();
  field.focus();
  return new Promise((done) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      const token = field.value.trim();
      // No request could carry other characters, so the page would never hear a refusal.
      if (!/^[ -~]+$/.test(token)) return write(problem, REFUSED);
      keepToken(token);
      form.hidden = true;
      done();
    };
  });
}
