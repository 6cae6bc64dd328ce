// What plots and lanes share: the heading, the time axis and the cursor.

const pageStyle = getComputedStyle(document.body);
const themeColour = (name) => pageStyle.getPropertyValue(`--${name}`).trim();
const font = (size_px) => `${size_px}px ${pageStyle.fontFamily}`;
const AXIS = { stroke: themeColour("muted"), font: font(11), ticks: { show: false }, gap: 4 };
const GRID = { stroke: "#1c273312", width: 1 };
const TIME_AXIS_PX = 24;
const PADDING_PX = { top: 8, right: 20 };

/** Strings among the children become text, never markup. */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function swatch(colour, style = "") {
  const made = element("i", `swatch ${style}`);
  made.style.color = colour;
  return made;
}

/** A subclass gives `update()`, which draws the timeline's view, and `readOut(bucket)`. */
class Panel {
  constructor(spec, timeline) {
    this.spec = spec;
    this.timeline = timeline;
    this.legend = element("div", "legend");
    const unit = spec.unit ? [" ", element("span", "unit", spec.unit)] : [];
    const heading = element("figcaption", "", element("h2", "", spec.title, ...unit), this.legend);
    this.figure = element("figure", "", heading);
  }

  mount({ height_px, yScale, yAxis, series, draw }) {
    const { timeline } = this;
    const ticks = () => timeline.ticks;
    const timeAxis = {
      ...AXIS,
      size: TIME_AXIS_PX,
      gap: 7,
      grid: GRID,
      space: 1,
      splits: () => ticks().map((tick) => tick.time_s),
      values: () => ticks().map((tick) => tick.label),
    };
    const options = {
      width: timeline.width_px,
      height: height_px + TIME_AXIS_PX + PADDING_PX.top,
      padding: [PADDING_PX.top, PADDING_PX.right, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false, dist: 4 },
        bind: { dblclick: () => null },
      },
      scales: {
        x: { time: false, range: () => [timeline.view.from_s, timeline.view.to_s] },
        y: yScale,
      },
      axes: [timeAxis, { ...AXIS, size: () => timeline.gutter_px, ...yAxis }],
      series: [{}, ...series],
      hooks: {
        draw: [({ ctx }) => this.inCssPixels(ctx, draw)],
        setSelect: [(chart) => this.zoomToSelection(chart)],
      },
    };
    this.chart = new uPlot(options, [[], ...series.map(() => [])], this.figure);
    if (this.spec.caption) this.figure.append(element("p", "caption", this.spec.caption));
    this.listen(this.chart.over);
  }

  /** Calls `draw` with the origin at the plotting area's corner. */
  inCssPixels(ctx, draw) {
    if (!this.buckets) return;
    const { left, top, width, height } = this.chart.bbox;
    const ratio = devicePixelRatio;
    ctx.save();
    ctx.translate(left, top);
    ctx.scale(ratio, ratio);
    ctx.font = font(11);
    ctx.setLineDash([]);
    const x = (time_s) =>
      Math.round(clamp(this.chart.valToPos(time_s, "x") * ratio, 0, width)) / ratio;
    draw(ctx, this.buckets.edges_s.map(x), width / ratio, height / ratio);
    ctx.restore();
  }

  show(columns) {
    const { chart, timeline } = this;
    chart.batch(() => {
      if (chart.width !== timeline.width_px)
        chart.setSize({ width: timeline.width_px, height: chart.height });
      chart.setData([this.buckets.edges_s, ...columns]);
    });
  }

  zoomToSelection(chart) {
    const { left, width } = chart.select;
    chart.setSelect({ width: 0, height: 0 }, false);
    if (width > 0) this.timeline.show(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"));
  }

  listen(area) {
    const { timeline } = this;
    const timeOf = (event) =>
      this.chart.posToVal(event.clientX - area.getBoundingClientRect().left, "x");
    for (const type of ["pointerdown", "pointermove"]) {
      area.addEventListener(type, (event) => timeline.point(timeOf(event), this, event.offsetY));
    }
    area.addEventListener(
      "pointerleave",
      (event) => event.pointerType === "touch" || timeline.point(null),
    );
    area.addEventListener("dblclick", () => timeline.showAll());
    const onWheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // the plain wheel scrolls the page
      event.preventDefault();
      timeline.zoom(event.deltaY > 0 ? 1.25 : 0.8, timeOf(event));
    };
    area.addEventListener("wheel", onWheel, { passive: false });
  }

  point(time_s, top_px) {
    const left_px = time_s === null ? -10 : this.chart.valToPos(time_s, "x");
    this.chart.over.querySelector(".u-cursor-x").classList.toggle("u-off", time_s === null);
    this.chart.over.querySelector(".u-cursor-x").style.transform =
      `translateX(${Math.round(left_px)}px)`;
    this.readOut(time_s === null ? null : this.buckets.indexAt(time_s), top_px);
  }
}
