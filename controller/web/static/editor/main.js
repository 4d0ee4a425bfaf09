// Opens the site file that the address names, and keeps its page up to date.

import { explain, get } from "../api.js";
import { byId, html } from "../dom.js";
import { pause } from "../feed.js";
import { askForToken } from "../panels/sign-in.js";
import { typedIn } from "./controls.js";
import { Page, showBanner } from "./page.js";
import { SiteFile } from "./site-file.js";

const POLL_MS = 1000;
const OFF = "Editing is off. Start the controller with --edit.";

async function open() {
  const info = await get("/editor");
  const asked = new URLSearchParams(location.search);
  const named = info.files.findIndex(
    ({ site }, n) => asked.get("file") === `${n}` || (site && site === asked.get("site")),
  );
  const number = Math.max(named, 0);
  const choice = byId("file-choice");
  choice.replaceChildren(...info.files.map(({ name }, n) => html("option", { value: n }, name)));
  Object.assign(choice, { value: number, hidden: info.files.length < 2 });
  choice.onchange = () => (location.search = `file=${choice.value}`);
  return new Page(info, await SiteFile.open(number, info.files[number]));
}

async function openPatiently() {
  for (;;) {
    try {
      return await open();
    } catch (error) {
      if (error.status === 401) await askForToken();
      else {
        showBanner(error.status === 404 ? OFF : explain(error));
        await pause(3 * POLL_MS);
      }
    }
  }
}

const page = await openPatiently();
const stepNamed = () =>
  page.steps.findIndex(({ title }) => `#${title.toLowerCase()}` === location.hash);
const here = () => page.steps.indexOf(page.step);
byId("editor").hidden = false;
// Whatever a control has changed is shown, without each handler having to say so.
for (const event of ["click", "change"]) byId("editor").addEventListener(event, () => page.show());
// Leaving a field may move a button from under the press, so the field is left only at the click.
addEventListener("mousedown", (event) => {
  if (typedIn() && event.target.closest("button")) event.preventDefault();
});
addEventListener("click", ({ target }) => target.closest("button") && typedIn()?.blur(), true);
byId("previous").onclick = () => page.go(here() - 1);
byId("next").onclick = () => page.go(here() + 1);
byId("undo").onclick = () => page.draft.undo();
byId("save").onclick = () => page.save();
addEventListener("hashchange", () => stepNamed() >= 0 && page.go(stepNamed()));
addEventListener("pagehide", () => page.step.leave?.());
addEventListener("beforeunload", (event) => {
  typedIn()?.blur();
  if (page.draft.changed) event.preventDefault();
});
await page.go(Math.max(stepNamed(), 0));

for (;;) {
  await pause(POLL_MS);
  if (!document.hidden) await page.poll();
}
