// A panel of stacked areas, lines, levels and dots.

const steppedPaths = uPlot.paths.stepped({ align: 1 });
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6].flatMap((power) => [1, 2, 5].map((n) => n * 10 ** power));

class Plot extends Panel {
  constructor(spec, timeline) {
    super(spec, timeline);
    this.items = spec.series.map((series) => this.addToLegend(series));
    // Last to first, since each area reaches from zero to its top, and the first line matters most.
    const layer = ({ series }) => (series.style === "area" ? 0 : series.dashed ? 2 : 1);
    this.painted = this.items.filter(({ series }) => series.style !== "dots").reverse();
    this.painted.sort((a, b) => layer(a) - layer(b));
    this.mount({
      height_px: spec.height_px,
      yScale: { distr: spec.logarithmic ? 3 : 1, auto: true, range: () => this.range ?? [1, 10] },
      yAxis: {
        grid: GRID,
        space: 28,
        values: (chart, ticks) => ticks.map((tick) => (tick === null ? "" : formatTick(tick))),
        ...(spec.logarithmic && {
          splits: () => this.logarithmicTicks(),
          filter: (chart, ticks) => ticks,
        }),
        ...(spec.unit === "count" && { incrs: WHOLE_STEPS }),
      },
      series: [
        ...this.painted.map(({ series }) => Plot.optionsFor(series)),
        { paths: () => null, points: { show: false } },
      ],
      draw: (...area) => this.drawOverlays(...area),
    });
  }

  static optionsFor({ style, colour, dashed }) {
    const common = { points: { show: false }, ...(style !== "level" && { paths: steppedPaths }) };
    if (style === "area") return { ...common, fill: colour, width: 0 };
    const dash = dashed ? [3 * devicePixelRatio, 3 * devicePixelRatio] : [];
    return { ...common, stroke: colour, width: style === "level" && !dashed ? 1.5 : 1, dash };
  }

  addToLegend(series) {
    const item = { series, shown: true, output: element("output") };
    item.output.ariaLive = "off";
    const style = series.dashed ? `${series.style} dashed` : series.style;
    const button = element("button", "", swatch(series.colour, style), series.label, item.output);
    button.setAttribute("aria-pressed", true);
    button.addEventListener("click", () => {
      item.shown = !item.shown;
      button.setAttribute("aria-pressed", item.shown);
      this.update();
    });
    this.legend.append(button);
    return item;
  }

  update() {
    this.buckets = this.timeline.buckets;
    const [above, below] = [0, 0].map(() => new Float64Array(this.buckets.count));
    const extent = [Infinity, -Infinity];
    const include = (value) => {
      if (value < extent[0]) extent[0] = value;
      if (value > extent[1]) extent[1] = value;
    };
    for (const item of this.items) {
      Object.assign(item, reduce(item.series, this.buckets));
      item.tops = item.values;
      if (!item.shown) continue;
      if (item.series.style === "area") {
        const stack = item.values.some((value) => value < 0) ? below : above;
        item.tops = item.values.map((value, bucket) => (stack[bucket] += value || 0));
      }
      item.tops.forEach(include);
      if (this.hasBand(item))
        for (const extremes of [item.low, item.high]) extremes.forEach(include);
    }
    for (const [, value] of this.spec.limits) include(value);
    this.range = this.rangeFor(...extent);
    // The last column draws nothing. It gives uPlot a value to scale by when all else is hidden.
    this.show([
      ...this.painted.map((item) => this.atEdges(item)),
      this.buckets.edges_s.map(() => 1),
    ]);
  }

  /** Whether the extremes within each bucket are shaded. In a stack they would mislead. */
  hasBand({ series }) {
    if (series.style === "dots" || series.dashed || this.buckets.span_s <= series.cycle_s)
      return false;
    return series.style !== "area" || this.spec.series[0].style === "area";
  }

  rangeFor(low, high) {
    if (low > high) return this.range;
    if (this.spec.logarithmic)
      return [10 ** Math.floor(Math.log10(low) - 0.01), 10 ** Math.ceil(Math.log10(high) + 0.01)];
    const isLevel = this.items.every((item) => item.series.style === "level");
    if (!isLevel || low === high) [low, high] = [Math.min(low, 0), Math.max(high, 0)];
    const margin = (this.spec.limits.length ? 0.12 : 0.06) * (high - low) || 1;
    return [low === 0 && !this.spec.limits.length ? 0 : low - margin, high + margin];
  }

  logarithmicTicks() {
    const [first, last] = (this.range ?? [1, 10]).map((value) => Math.round(Math.log10(value)));
    if (last - first === 1) return [1, 2, 5, 10].map((times) => times * 10 ** first);
    return Array.from({ length: last - first + 1 }, (_, i) => 10 ** (first + i));
  }

  /** uPlot takes a value at each edge of the buckets, and null for a gap. */
  atEdges({ series, shown, tops }) {
    const values = Array.from(tops, (value) => (shown && !Number.isNaN(value) ? value : null));
    if (series.style !== "level") return [...values, values.at(-1)];
    const { edges_s, span_s } = this.buckets;
    const [before] = reduce(series, {
      count: 1,
      edges_s: [edges_s[0] - span_s, edges_s[0]],
    }).values;
    return [shown && !Number.isNaN(before) ? before : null, ...values];
  }

  drawOverlays(ctx, edges_px, width_px, height_px) {
    const y = (value) => this.chart.valToPos(value, "y");
    const bands = this.items.filter((item) => item.shown && this.hasBand(item)).length;
    for (const item of this.items.filter((each) => each.shown)) {
      const isDots = item.series.style === "dots";
      if (!isDots && !this.hasBand(item)) continue;
      ctx.beginPath();
      item.high.forEach((high, bucket) => {
        const [left, right] = [edges_px[bucket], edges_px[bucket + 1]];
        if (Number.isNaN(high)) return;
        if (!isDots) return ctx.rect(left, y(high), right - left, y(item.low[bucket]) - y(high));
        ctx.moveTo((left + right) / 2, y(high));
        ctx.arc((left + right) / 2, y(high), 1.7, 0, 2 * Math.PI);
      });
      // A band goes behind what is already painted.
      ctx.globalCompositeOperation = isDots ? "source-over" : "destination-over";
      ctx.globalAlpha = isDots ? 0.85 : item.series.style === "area" ? 0.3 : 0.1 / Math.sqrt(bands);
      ctx.fillStyle = item.series.colour;
      ctx.fill();
    }
    Object.assign(ctx, {
      globalCompositeOperation: "source-over",
      globalAlpha: 1,
      textAlign: "right",
      textBaseline: "middle",
    });
    for (const [label, value] of this.spec.limits) {
      const top_px = Math.round(y(value));
      ctx.fillStyle = "#d55e0080";
      ctx.fillRect(0, top_px, width_px, 1);
      ctx.fillStyle = themeColour("alarm");
      const outward_px = top_px > height_px / 2 ? 9 : -7;
      ctx.fillText(`${label} ${formatNumber(value)}`, width_px, top_px + outward_px);
    }
  }

  readOut(bucket) {
    for (const { series, output, values } of this.items) {
      output.value = bucket === null ? "" : formatNumber(values[bucket]);
    }
  }
}
