// The span of time that all panels show, and the controls that move it.

const MIN_STEP_PX = 1.25;
const MIN_BUCKET_PX = 2.5; // once steps must be merged, fewer and wider is easier to read
const MIN_STEPS_SHOWN = 4;
const byId = (id) => document.getElementById(id);

class Timeline {
  constructor(run, container) {
    this.run = run;
    this.container = container;
    const series = run.panels.flatMap((panel) => panel.series ?? []);
    this.step_s = series.length ? Math.min(...series.map((each) => each.step_s)) : run.step_s;
    this.view = { from_s: run.start_s, to_s: run.end_s };
    this.layOut();
    this.panels = run.panels.map((spec) => new (spec.lanes ? Lanes : Plot)(spec, this));
    container.append(...this.panels.map((panel) => panel.figure));
    this.redraw();
    new ResizeObserver(() => container.clientWidth === this.width_px || this.redraw()).observe(
      container,
    );
  }

  layOut() {
    const { from_s, to_s } = this.view;
    this.width_px = this.container.clientWidth;
    this.gutter_px = this.width_px < 600 ? 58 : 76;
    const area_px = Math.max(this.width_px - this.gutter_px - PADDING_PX.right, 100);
    const fits = (to_s - from_s) / this.step_s <= area_px / MIN_STEP_PX;
    const most = area_px / (fits ? MIN_STEP_PX : MIN_BUCKET_PX);
    this.buckets = bucketsFor(this.view, this.run, this.step_s, most);
    this.ticks = timeTicks(from_s, to_s, area_px / 64);
  }

  redraw() {
    const { run, view } = this;
    this.layOut();
    for (const panel of this.panels) panel.update();
    this.point(null);
    const merged = this.buckets.span_s > run.step_s;
    const span = formatDuration(this.buckets.span_s);
    byId("resolution").textContent = merged ? `${span} means, extremes shaded` : `${span} steps`;
    byId("earlier").disabled = view.from_s <= run.start_s;
    byId("later").disabled = view.to_s >= run.end_s;
    byId("zoom-out").disabled = byId("whole").disabled =
      byId("earlier").disabled && byId("later").disabled;
    byId("zoom-in").disabled = view.to_s - view.from_s < (MIN_STEPS_SHOWN + 0.5) * this.step_s;
  }

  /** Shows the whole steps nearest to a span, moved into the run if it reaches outside. */
  show(from_s, to_s) {
    const { start_s, end_s } = this.run;
    const all = Math.ceil((end_s - start_s) / this.step_s - 1e-4);
    const steps = clamp(Math.round((to_s - from_s) / this.step_s), MIN_STEPS_SHOWN, all);
    const first = clamp(
      Math.round(((from_s + to_s) / 2 - start_s) / this.step_s - steps / 2),
      0,
      all - steps,
    );
    const edge_s = (index) => (index === all ? end_s : start_s + index * this.step_s);
    this.view = { from_s: edge_s(first), to_s: edge_s(first + steps) };
    this.redraw();
  }

  showAll() {
    this.show(this.run.start_s, this.run.end_s + this.step_s);
  }

  zoom(factor, about_s = (this.view.from_s + this.view.to_s) / 2) {
    const { from_s, to_s } = this.view;
    this.show(about_s + (from_s - about_s) * factor, about_s + (to_s - about_s) * factor);
  }

  pan(share) {
    const { from_s, to_s } = this.view;
    this.show(from_s + share * (to_s - from_s), to_s + share * (to_s - from_s));
  }

  /** Puts the cursor of every panel at a time, or takes it away. */
  point(time_s, pointed, top_px) {
    const { view, buckets } = this;
    if (time_s < view.from_s || time_s > view.to_s) time_s = null;
    for (const panel of this.panels) panel.point(time_s, panel === pointed ? top_px : NaN);
    const bucket = buckets.indexAt(time_s);
    const span_s =
      time_s === null ? [view.from_s, view.to_s] : buckets.edges_s.slice(bucket, bucket + 2);
    byId("when").textContent = formatSpan(...span_s);
  }
}

const charts = byId("charts");
const packed = JSON.parse(byId("data").textContent);
clocks = packed.clocks;
const timeline = new Timeline(await unpack(packed), charts);

byId("earlier").onclick = () => timeline.pan(-0.5);
byId("later").onclick = () => timeline.pan(0.5);
byId("zoom-out").onclick = () => timeline.zoom(2);
byId("zoom-in").onclick = () => timeline.zoom(0.5);
byId("whole").onclick = () => timeline.showAll();
for (const button of document.querySelectorAll("[data-from]")) {
  button.onclick = () => {
    const [from_s, to_s] = [Number(button.dataset.from), Number(button.dataset.to)];
    const margin_s = Math.max((to_s - from_s) / 2, 24 * timeline.step_s);
    timeline.show(from_s - margin_s, to_s + margin_s);
    charts.scrollIntoView();
  };
}
charts.setAttribute("aria-busy", false);
