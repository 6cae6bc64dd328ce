// Numbers and times as text. Every time is the site's, whatever the reader's zone.

const DAY_S = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function formatNumber(value) {
  if (Number.isNaN(value)) return "–";
  const digits =
    Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return (value + 0).toLocaleString("en-US", digits).replace("-", "−");
}

function formatTick(value) {
  const options = {
    maximumSignificantDigits: 6,
    notation: Math.abs(value) >= 1e6 ? "scientific" : "standard",
  };
  return (value + 0).toLocaleString("en-US", options).replace("-", "−").replace("E", "e");
}

function formatDuration(span_s) {
  const units = [
    [DAY_S, "d"],
    [3600, "h"],
    [60, "min"],
  ];
  const [size_s, name] = units.find(([size_s]) => span_s % size_s === 0) ?? [1, "s"];
  return `${formatNumber(span_s / size_s)} ${name}`;
}

/** From when each of the site's offsets holds: [time_s, offset_s, name]. */
let clocks = [[0, 0, "UTC"]];
const clockAt = (time_s) => clocks.findLast(([from_s]) => from_s <= time_s) ?? clocks[0];
const toLocal = (time_s) => time_s + clockAt(time_s)[1];
const fromLocal = (local_s) => local_s - clockAt(local_s - clockAt(local_s)[1])[1];

function timeParts(time_s, withSeconds) {
  const date = new Date(Math.round(toLocal(time_s) * 1000));
  return {
    year: String(date.getUTCFullYear()),
    month: MONTHS[date.getUTCMonth()],
    day: `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`,
    clock: date.toISOString().slice(11, withSeconds ? (date.getUTCMilliseconds() ? 23 : 19) : 16),
  };
}

function formatSpan(from_s, to_s) {
  const withSeconds = from_s % 60 !== 0 || to_s % 60 !== 0;
  const [from, to] = [from_s, to_s].map((time_s) => timeParts(time_s, withSeconds));
  const sameDay = from.day === to.day && from.year === to.year;
  const end = sameDay ? to.clock : `${to.day} ${to.year} ${to.clock}`;
  const [before, after] = [from_s, to_s].map((time_s) => ` ${clockAt(time_s)[2]}`);
  return `${from.day} ${from.year} ${from.clock}${before === after ? "" : before} – ${end}${after}`;
}

const ROUND_SPANS_S = [
  ...[1, 60].flatMap((unit_s) => [1, 2, 5, 10, 15, 30].map((count) => count * unit_s)),
  ...[1, 2, 3, 6, 12, 24, 48, 96, 168, 336].map((hours) => hours * 3600),
];

/** Round times between two others, no more than `most` of them, with their labels. */
function timeTicks(from_s, to_s, most) {
  const least_s = (to_s - from_s) / most;
  const span_s = ROUND_SPANS_S.find((each) => each >= least_s);
  const ticks = [];
  if (span_s) {
    // A change of the clocks shifts the ticks only if they are further apart than it moves them.
    const [local, real] = span_s >= 1800 ? [toLocal, fromLocal] : [Number, Number];
    for (let at_s = Math.ceil(local(from_s) / span_s) * span_s; real(at_s) <= to_s; at_s += span_s) {
      const time_s = real(at_s);
      const { day, clock } = timeParts(time_s, span_s < 60);
      if (time_s !== ticks.at(-1)?.time_s) ticks.push({ time_s, label: toLocal(time_s) % DAY_S ? clock : day });
    }
    return ticks;
  }
  const least = least_s / (30.5 * DAY_S);
  const months = [1, 2, 3, 6].find((each) => each >= least) ?? 12 * Math.ceil(least / 12);
  const firstYear = new Date(from_s * 1000).getUTCFullYear();
  for (
    let month = 0, time_s;
    (time_s = fromLocal(Date.UTC(firstYear, month) / 1000)) <= to_s;
    month += months
  ) {
    const parts = timeParts(time_s);
    if (time_s >= from_s) ticks.push({ time_s, label: month % 12 ? parts.month : parts.year });
  }
  return ticks;
}
