// A panel of coloured lanes. Where a bucket holds several states, they share the lane's height.

const URGENT_MIN_PX = 3;

class Lanes extends Panel {
  constructor(spec, timeline) {
    super(spec, timeline);
    this.legend.append(
      ...spec.shades.map((shade) => element("span", "", swatch(shade.colour), shade.label)),
    );
    this.pointed = element("output", "pointed");
    this.figure.append(this.pointed);
    this.lane_px = clamp(Math.floor(240 / spec.lanes.length), 12, 20);
    this.mount({
      height_px: this.lane_px * spec.lanes.length,
      yScale: { range: [0, 1] },
      yAxis: { grid: { show: false }, splits: () => [], values: () => [] },
      series: [{ paths: () => null, points: { show: false } }],
      draw: (...area) => this.draw(...area),
    });
  }

  update() {
    this.buckets = this.timeline.buckets;
    this.shares = this.spec.lanes.map((lane) => shares(this.spec, lane, this.buckets));
    this.show([this.buckets.edges_s.map(() => 0)]);
  }

  draw(ctx, edges_px, width_px) {
    const height_px = this.lane_px - (this.lane_px > 14 ? 4 : 2);
    Object.assign(ctx, { textAlign: "right", textBaseline: "middle" });
    this.spec.lanes.forEach((lane, index) => {
      const top_px = index * this.lane_px;
      ctx.fillStyle = themeColour("muted");
      ctx.fillText(
        shortened(ctx, lane.name, this.timeline.gutter_px - 6),
        -5,
        top_px + height_px / 2 + 0.5,
      );
      ctx.fillStyle = themeColour("faint");
      ctx.fillRect(0, top_px, width_px, height_px);
      const filled = new Float64Array(this.buckets.count);
      for (const urgent of [false, true]) {
        this.spec.shades.forEach((shade, which) => {
          if (shade.urgent !== urgent) return;
          ctx.fillStyle = shade.colour;
          const share = this.shares[index][which];
          for (let first = 0, end = 1; first < share.length; first = end++) {
            while (share[end] === share[first] && filled[end] === filled[first]) end++;
            if (!share[first]) continue;
            const [left_px, wide_px] = [edges_px[first], edges_px[end] - edges_px[first]];
            const tall_px = share[first] * height_px;
            if (urgent) ctx.fillRect(left_px, top_px, Math.max(wide_px, URGENT_MIN_PX), height_px);
            else
              ctx.fillRect(
                left_px,
                top_px + (1 - filled[first]) * height_px - tall_px,
                wide_px,
                tall_px,
              );
          }
          if (!urgent) share.forEach((value, bucket) => (filled[bucket] += value));
        });
      }
    });
  }

  /** Names the lane under the pointer, with what it does there. */
  readOut(bucket, top_px) {
    const index = Math.floor(top_px / this.lane_px);
    if (bucket === null || !this.shares[index]) return void (this.pointed.value = "");
    const states = this.spec.shades.flatMap(({ label }, which) => {
      const percent = 100 * this.shares[index][which][bucket];
      if (percent === 0) return [];
      return percent > 99.999 ? label : `${label} ${percent < 1 ? "<1" : Math.round(percent)}%`;
    });
    this.pointed.value = `${this.spec.lanes[index].name}: ${states.join(", ") || "–"}`;
  }
}

/** Cuts out the middle, since the end of a name is what numbers identical units. */
function shortened(ctx, text, width_px) {
  const letters = [...text];
  for (let kept = letters.length - 4; kept > 0 && ctx.measureText(text).width > width_px; kept--) {
    text = [...letters.slice(0, kept), "…", ...letters.slice(-3)].join("");
  }
  return text;
}
