// Unpacks what packing.py wrote, and reduces it to about one value a pixel.

async function unpack(data) {
  const text = atob(data.block);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());

  function integers([offset, length]) {
    const values = new Float64Array(length);
    for (let i = 0, at = offset, value = 0; i < length; i++, at++) {
      const step =
        bytes[at] |
        (bytes[at + length] << 8) |
        (bytes[at + 2 * length] << 16) |
        (bytes[at + 3 * length] << 24);
      values[i] = value += (step >>> 1) ^ -(step & 1);
    }
    return values;
  }

  for (const panel of data.panels) {
    for (const lane of panel.lanes ?? []) {
      lane.ends = integers(lane.ends);
      lane.codes = integers(lane.codes);
    }
    for (const series of panel.series ?? []) {
      const scaled = panel.logarithmic
        ? (n) => 10 ** (n * series.quantum)
        : (n) => n * series.quantum;
      const values = (place) => integers(place).map((n) => (n === data.gap ? NaN : scaled(n)));
      series.shown = values(series.shown);
      series.low = series.low ? values(series.low) : series.shown;
      series.high = series.high ? values(series.high) : series.shown;
    }
  }
  return data;
}

/** Equal buckets of whole steps that cover a view. They stay put as the view moves. */
function bucketsFor(view, run, step_s, most) {
  const steps = Math.max(Math.ceil((view.to_s - view.from_s) / step_s / most), 1);
  const isNear = (span_s) =>
    span_s % step_s === 0 && span_s >= steps * step_s && span_s <= 2 * steps * step_s;
  const span_s = steps === 1 ? step_s : (ROUND_SPANS_S.find(isNear) ?? steps * step_s);
  const first = Math.floor((view.from_s - run.start_s) / span_s + 1e-4);
  const count = Math.ceil((view.to_s - run.start_s) / span_s - 1e-4) - first;
  const edges_s = Array.from({ length: count + 1 }, (_, i) =>
    Math.min(run.start_s + (first + i) * span_s, run.end_s),
  );
  const indexAt = (time_s) => clamp(Math.floor((time_s - edges_s[0]) / span_s), 0, count - 1);
  return { span_s, count, edges_s, indexAt };
}

/** For each bucket, a series' extremes and the value that stands for it. */
function reduce(series, { count, edges_s }) {
  const [values, low, high] = [0, 0, 0].map(() => new Float64Array(count).fill(NaN));
  const position = (time_s) => (Math.min(time_s, series.end_s) - series.start_s) / series.step_s;
  for (let bucket = 0; bucket < count && edges_s[bucket] < series.end_s; bucket++) {
    const first = Math.max(Math.floor(position(edges_s[bucket]) + 1e-4), 0);
    const end = Math.ceil(position(edges_s[bucket + 1]) - 1e-4);
    let [sum, known, last, least, most] = [0, 0, NaN, Infinity, -Infinity];
    for (let i = first; i < end; i++) {
      if (Number.isNaN(series.shown[i])) continue;
      sum += last = series.shown[i];
      known++;
      least = Math.min(least, series.low[i]);
      most = Math.max(most, series.high[i]);
    }
    const value = { level: last, dots: most }[series.style] ?? sum / known;
    if (known) [values[bucket], low[bucket], high[bucket]] = [value, least, most];
  }
  return { values, low, high };
}

/** For each shade, the share of each bucket that a lane spends in it. */
function shares(panel, lane, { count, edges_s, indexAt }) {
  const byCode = new Map(panel.shades.map((shade) => [shade.code, new Float64Array(count)]));
  let from_s = panel.start_s;
  for (let i = 0; i < lane.ends.length && from_s < edges_s[count]; i++) {
    const to_s = panel.start_s + lane.ends[i] * panel.step_s;
    const share = byCode.get(lane.codes[i]);
    for (
      let bucket = indexAt(from_s);
      share && bucket < count && edges_s[bucket] < to_s;
      bucket++
    ) {
      const [left_s, right_s] = [edges_s[bucket], edges_s[bucket + 1]];
      const overlap_s = Math.min(to_s, right_s) - Math.max(from_s, left_s);
      if (overlap_s > 1e-3 * panel.step_s) share[bucket] += overlap_s / (right_s - left_s);
    }
    from_s = to_s;
  }
  return [...byCode.values()];
}
