// Keeps the page connected to the chosen site, whatever happens to the link or the token.

import { everyItem, explain, get, Refusal } from "./api.js";
import { byId, html, write } from "./dom.js";
import { follow, pause } from "./feed.js";
import { timeOfDay } from "./format.js";
import { askForToken } from "./panels/sign-in.js";
import { SiteView } from "./site-view.js";

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 5000;

let view = null;
let attempt = new AbortController();
let retryMs = FIRST_RETRY_MS;
let lastHeard = null;
let askedAgainAt = null;

async function connect(signal) {
  // Asked each time: the site file may have been edited, which gives the layout another revision.
  const layouts = await everyItem("/sites");
  const wanted = new URLSearchParams(location.hash.slice(1));
  const layout = layouts.find(({ id }) => id === wanted.get("site")) ?? layouts[0];
  if (!layout) return offerSetUp();
  showSites(layouts, layout);
  document.querySelector("main").hidden = false;
  if (JSON.stringify(layout) !== JSON.stringify(view?.layout)) {
    view?.close();
    showFileProblem(null);
    view = new SiteView(layout, (id) => (location.hash = `site=${layout.id}&object=${id}`));
  }
  const object = layout.objects.find(({ id }) => id === wanted.get("object")) ?? layout.objects[0];
  view.catchUp(object);
  await follow(layout.id, object?.id, signal, {
    onNotice: (notice) => view.notice(notice),
    onZoneEvent: (event) => view.visits.hear(event),
    onOverview(overview) {
      // Behind a balancer the two may keep disagreeing, so the page asks again only once.
      if (![layout.revision, askedAgainAt].includes(overview.revision)) {
        askedAgainAt = overview.revision;
        return attempt.abort();
      }
      if (overview.revision === layout.revision) askedAgainAt = null;
      [retryMs, lastHeard] = [FIRST_RETRY_MS, Date.now() / 1000];
      showConnection("live", "Live");
      showFileProblem(overview.file_problem);
      view.update(overview);
    },
  });
}

async function offerSetUp() {
  const canEdit = await get("/editor").then(() => true, () => false);
  if (!canEdit) throw new Refusal(404, "The controller serves no site at present.");
  location.replace("edit");
  await new Promise(() => {}); // The page is on its way out.
}

function showFileProblem(problem) {
  byId("file-problem").hidden = !problem;
  write(byId("file-problem-text"), problem ?? "");
}

function showSites(layouts, chosen) {
  const choice = byId("site-choice");
  choice.replaceChildren(...layouts.map(({ id, name }) => html("option", { value: id }, name)));
  choice.value = chosen.id;
  choice.hidden = layouts.length === 1;
  byId("site-name").classList.toggle("unseen", layouts.length > 1);
  write(byId("site-name"), chosen.name);
  byId("edit").hidden = !chosen.editable;
  byId("edit").href = `edit?${new URLSearchParams({ site: chosen.id })}`;
  document.title = `${chosen.name} · Motewatch`;
}

function showConnection(state, label, detail = "") {
  document.body.dataset.connection = byId("connection").dataset.state = state;
  write(byId("connection"), label);
  write(byId("cut-off"), detail);
  byId("cut-off").hidden = !detail;
}

async function recover(error) {
  if (error.status === 401) {
    showConnection("connecting", "Locked");
    document.querySelector("main").hidden = true;
    await askForToken();
    return;
  }
  console.warn(error);
  const stale = lastHeard ? ` What you see is from ${timeOfDay(lastHeard)}.` : "";
  const label = error.status === 503 ? "Not live" : "Cut off";
  showConnection("cut-off", label, `${explain(error)}${stale} Reconnecting…`);
  await pause(retryMs);
  retryMs = Math.min(2 * retryMs, LONGEST_RETRY_MS);
}

byId("site-choice").onchange = (event) => (location.hash = `site=${event.target.value}`);
addEventListener("hashchange", () => attempt.abort());
// A browser has only six connections to one host, so tabs in the background give theirs up.
document.addEventListener("visibilitychange", () => attempt.abort());

for (;;) {
  while (document.hidden) await pause(200);
  attempt = new AbortController();
  try {
    await connect(attempt.signal);
  } catch (error) {
    if (!attempt.signal.aborted) await recover(error);
  }
}
