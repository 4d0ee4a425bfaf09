// One site on the page: hands the live state, or a track being played back, to each part.

import { get } from "./api.js";
import { byId, write } from "./dom.js";
import { dateAndTime, doing, metres, moment, nameOf, place, seconds } from "./format.js";
import { frameOfOverview, framesOfPoints, recent, RECENT_STEPS } from "./frames.js";
import { FloorPlan } from "./map/floor-plan.js";
import { showLegend } from "./map/legend.js";
import { Timeline } from "./map/timeline.js";
import { Batteries } from "./panels/batteries.js";
import { showFigures } from "./panels/figures.js";
import { clearNotices, showNotice } from "./panels/notices.js";
import { ObjectList } from "./panels/objects.js";
import { Player } from "./panels/player.js";
import { TrackList } from "./panels/tracks.js";
import { VisitList } from "./panels/visits.js";

export class SiteView {
  #frames = [];
  #overview = null;
  #behind = true;
  #followed = undefined;
  #legend = { withTruth: false, withLooks: false };

  constructor(layout, choose) {
    this.layout = layout;
    this.map = new (layout.dimensions === 1 ? Timeline : FloorPlan)(byId("map"), layout);
    this.batteries = new Batteries();
    this.player = new Player(layout, {
      onScene: (scene) => this.#showPast(scene),
      onStop: () => this.#showPresent(),
    });
    this.tracks = new TrackList(layout, (track) => this.player.open(track));
    this.objects = new ObjectList(layout, choose);
    this.visits = new VisitList(layout);
    byId("map").onclick = ({ target }) => {
      const mark = target.closest("[data-object]");
      if (mark) choose(mark.dataset.object);
    };
    clearNotices();
    showLegend(layout, this.#legend);
  }

  /** After a time without a link, fetch what was missed. A site may list no `object`. */
  catchUp(object) {
    this.#behind = true;
    this.visits.refresh();
    if (object?.id === this.#followed?.id) return this.tracks.refresh();
    [this.#followed, this.#frames, this.#overview] = [object, [], null];
    this.#legend.withTruth = false;
    showLegend(this.layout, this.#legend);
    this.player.close();
    this.tracks.follow(object.id);
  }

  update(overview) {
    // Until a step's readings are in, the estimate is the last step's but the belief has moved on.
    if (JSON.stringify(overview.estimate) !== JSON.stringify(this.#overview?.estimate)) {
      this.#frames = recent([...this.#frames, frameOfOverview(overview)], this.layout.step);
    }
    this.#overview = overview;
    if (this.#behind) this.#fetchTrail(overview.estimate);
    this.#addToLegend("withTruth", overview.truth);
    this.#addToLegend("withLooks", overview.motes.some((mote) => mote.look));
    showFigures(overview, this.#frames, this.layout.step);
    this.batteries.show(overview);
    this.objects.show(overview);
    this.visits.show(overview);
    if (!this.player.active) this.#showPresent();
  }

  notice(notice) {
    showNotice(notice, this.tracks.names);
    const listed = [null, notice.object].includes(this.tracks.whose);
    if (listed && notice.kind.startsWith("track-")) this.tracks.refreshSoon();
  }

  close() {
    this.player.close();
    this.tracks.close();
    this.objects.close();
    this.visits.close();
    this.map.close();
  }

  #addToLegend(entry, seen) {
    if (!seen || this.#legend[entry]) return;
    this.#legend[entry] = true;
    showLegend(this.layout, this.#legend);
  }

  async #fetchTrail({ track, time, object }) {
    this.#behind = false;
    if (track === null) return;
    const { id, step } = this.layout;
    const from = new Date(1000 * (seconds(time) - RECENT_STEPS * step)).toISOString();
    // Without the database there is still a live map; its trail just starts now.
    const page = await get(`/sites/${id}/tracks/${track}/points`, { from }).catch(() => null);
    if (object !== this.#overview?.estimate.object) return;
    const stored = framesOfPoints(page?.items ?? [], track, step);
    this.#frames = recent([...stored, ...this.#frames], step);
  }

  #showPresent() {
    if (!this.#overview) return;
    const { estimate, motes, objects, time, zone_since } = this.#overview;
    const [state, headline] = situation(this.#overview, this.#followed);
    const since = state === "tracking" && zone_since && `since ${moment(seconds(zone_since))}`;
    showHeadline(state, headline, estimate.present ? place(estimate.position) : "", since || "");
    const now = this.#frames.at(-1);
    const span = [now.time - (RECENT_STEPS - 1) * this.layout.step, now.time];
    this.map.show({ frames: this.#frames, span, motes, objects, time: seconds(time) });
  }

  #showPast(scene) {
    const { time, zone, position, uncertainty, object } = scene.frames.at(-1);
    const name = this.#followed && (this.tracks.names.get(object) ?? object);
    const detail = [name, zone, place(position), `± ${metres(uncertainty)}`].filter(Boolean);
    showHeadline("playback", dateAndTime(time), detail.join(" · "));
    this.map.show(scene);
  }
}

function situation({ estimate, motes }, followed) {
  const named = (text) => (followed ? `${nameOf(followed)} · ${text}` : text);
  if (estimate.searching) return ["searching", named("Searching for the object")];
  if (estimate.present) return ["tracking", named(doing(estimate))];
  const silent = motes.every(({ state }) => state === "never-seen" || state === "overdue");
  if (silent) return ["empty", "Waiting for the motes"];
  return ["empty", followed ? named("Away") : "The site is empty"];
}

function showHeadline(state, headline, detail, since = "") {
  byId("stage").dataset.state = state;
  write(byId("headline"), headline);
  write(byId("since"), since);
  write(byId("whereabouts"), detail);
}
