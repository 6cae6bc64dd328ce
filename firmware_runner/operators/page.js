// Polls status.json and draws it. Whatever comes from the plant is set as text, never as markup.
"use strict";

const POLL_MS = 1000;
const UNIT_COLOURS = ["#0072b2", "#56b4e9", "#2f4b7c", "#8fb8de"];
const STORE_COLOURS = ["#009e73", "#cc79a7", "#7f7f7f", "#d55e00", "#8a6fd1"];
const SUPPLY = "var(--supply)";

const byId = (id) => document.getElementById(id);
const number = (value) => value.toLocaleString(undefined, { maximumSignificantDigits: 3 });
const power = (kw) => (Math.abs(kw) >= 1000 ? `${number(kw / 1000)} MW` : `${number(Math.round(kw * 100) / 100)} kW`);
const amount = (value) => value.toLocaleString(undefined, Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
const money = (value) => value.toLocaleString(undefined, { minimumFractionDigits: 2, maximumFractionDigits: 2 });

// Times are the site's. A zone that the browser does not know, such as UTC-3, goes by its offset.
let site = { time_zone: "UTC", utc_offset_s: 0 };
function local(time, style) {
  try {
    return new Date(time).toLocaleString([], { ...style, timeZone: site.time_zone });
  } catch {
    return new Date(new Date(time).getTime() + 1000 * site.utc_offset_s).toLocaleString([], { ...style, timeZone: "UTC" });
  }
}
const clock = (time) => local(time, { hour: "2-digit", minute: "2-digit" });
const moment = (time) => local(time, { dateStyle: "short", timeStyle: "medium" });

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function deviceRow(device, largestKw) {
  const kw = device.drawn_kw;
  // A store of heat is never empty, so its temperature says more than its content.
  const isHeat = device.temperature_c != null;
  const facts = [
    device.state,
    device.why,
    device.ways && Math.abs(kw) >= 0.005 && device.ways[Number(kw < 0)].replace(/e?$/, "ing"),
    device.available_kw != null && `${power(device.available_kw)} on offer`,
    device.fill != null && (isHeat ? `${number(device.temperature_c)} °C` : `${Math.round(100 * device.fill)}% full`),
    device.level != null && !isHeat && `${number(device.level)} ${device.level_unit}`,
    device.pressure_bar != null && `${number(device.pressure_bar)} bar`,
    device.demand > 0 && `demand ${number(device.demand)} ${device.demand_unit}`,
    device.fill === null && "level unknown",
  ];
  const flow = device.flow_kg_h == null ? "" : `${number(device.flow_kg_h)} kg/h`;
  const shown = kw === null ? flow : `${device.is_measured ? "" : "≈ "}${power(Math.abs(kw))}`;
  const row = element("li", "", element("div", "line", element("b", "name", device.name), element("span", "power", shown)));
  if (kw !== null) {
    const bar = element("div", kw < 0 ? "supply" : "draw");
    bar.style.width = `${(50 * Math.abs(kw)) / largestKw}%`;
    row.append(element("div", "track", bar));
  }
  const troubled = ["lost", "fault"].includes(device.state) || device.is_shed;
  row.append(element("small", troubled ? "alarm" : "", facts.filter(Boolean).join(" · ")));
  return row;
}

function drawPlan(plan, hasSources) {
  const svg = byId("plan");
  const [width, left, top, bottom] = [svg.clientWidth, 54, 10, 130];
  const [storesTop, floor] = plan.stores.length ? [148, 198] : [bottom, bottom];
  const edges = plan.edges_s;
  const [begin, end] = [edges[0], edges.at(-1)];
  const x = (time) => left + ((width - left - 2) * (time - begin)) / (end - begin);
  const totals = (sign) => plan.available_kw.map((_, step) => plan.units.reduce((sum, unit) => sum + Math.max(sign * unit.power_kw[step], 0), 0));
  const [most, least] = [Math.max(...plan.available_kw, ...totals(1), 0.01), -Math.max(...totals(-1))];
  const y = (kw) => bottom - ((bottom - top) * (kw - least)) / (most - least);
  const steps = (values) => values.flatMap((kw, step) => [`${x(edges[step])},${y(kw)}`, `${x(edges[step + 1])},${y(kw)}`]);
  const line = (points, stroke) => shape("polyline", { points: points.join(" "), stroke, fill: "none", "stroke-width": 2 });
  const level = (at, label) => [
    shape("line", { x1: left, x2: width, y1: at, y2: at, stroke: "var(--rule)" }),
    shape("text", { x: left - 5, y: at + 4, "text-anchor": "end" }, label),
  ];

  const parts = [...level(y(most), power(most)), ...level(y(0), "0")];
  if (y(least) - y(0) > 14) parts.push(...level(y(least), power(least)));
  const legend = hasSources ? [["available", SUPPLY]] : [];
  // What units draw is stacked upwards, and what they supply downwards.
  const stacks = [Math.max, Math.min].map((clip) => ({ clip, edge: plan.available_kw.map(() => 0) }));
  plan.units.forEach((unit, index) => {
    const fill = UNIT_COLOURS[index % UNIT_COLOURS.length];
    for (const stack of stacks) {
      const edge = stack.edge.map((kw, step) => kw + stack.clip(unit.power_kw[step], 0));
      if (edge.every((kw, step) => kw === stack.edge[step])) continue;
      parts.push(shape("polygon", { points: [...steps(edge), ...steps(stack.edge).reverse()].join(" "), fill }));
      stack.edge = edge;
    }
    legend.push([unit.name, fill]);
  });
  if (hasSources) parts.push(line(steps(plan.available_kw), SUPPLY));
  if (plan.stores.length) parts.push(...level(storesTop, "full"), ...level(floor, "empty"));
  plan.stores.forEach((store, index) => {
    const colour = STORE_COLOURS[index % STORE_COLOURS.length];
    parts.push(line(store.fill.map((fill, edge) => `${x(edges[edge])},${floor - (floor - storesTop) * fill}`), colour));
    const isUnit = plan.units.some((unit) => unit.name === store.name);
    legend.push([isUnit ? `${store.name}'s store` : store.name, colour]);
  });
  ["start", "middle", "end"].forEach((anchor, index) => {
    const time = begin + ((end - begin) * index) / 2;
    const label = index ? `+${number((time - begin) / 3600)} h` : clock(1000 * time);
    parts.push(shape("text", { x: x(time), y: floor + 16, "text-anchor": anchor }, label));
  });
  svg.setAttribute("height", floor + 22);
  svg.replaceChildren(...parts);
  byId("legend").replaceChildren(
    ...legend.map(([name, colour]) => {
      const swatch = element("i", "");
      swatch.style.background = colour;
      return element("li", "", swatch, name);
    }),
  );
}

function standingRow({ contract, title, unit, value, least, most, until_local }) {
  const name = element("span", "name", element("b", "", contract), ` ${title}`);
  const row = element("li", "", element("div", "line", name, element("span", "power", `${amount(Math.round(1000 * value) / 1000 || 0)} ${unit}`)));
  const whole = Math.max(value, most ?? least ?? 0);
  if (least !== null || most !== null) {
    const [bar, mark] = [element("div", ""), element("i", "")];
    bar.style.width = `${(100 * value) / (whole || 1)}%`;
    mark.style.left = `${(100 * least) / (whole || 1)}%`;
    row.append(element("div", "progress", bar, ...(least === null ? [] : [mark])));
  }
  const facts = [least !== null && `at least ${amount(least)}`, most !== null && `at most ${amount(most)}`, `until ${until_local}`];
  row.append(element("small", "", facts.filter(Boolean).join(" · ")));
  return row;
}

function showAccounts({ standings, bill, month }) {
  byId("matched").textContent = month.matched_share == null ? "" : `${(100 * month.matched_share).toFixed(2)}% of this month's electrolysis is matched`;
  byId("standings").replaceChildren(...standings.map(standingRow));
  const parts = Object.entries(bill);
  const label = (part) => part.replace(/\.([a-z_]+)$/, (_, what) => `: ${what.replace("_", " ")}`);
  byId("bill").replaceChildren(...parts.map(([part, paid]) => element("li", "line", element("span", "", label(part)), element("span", "power", money(paid)))));
  byId("total").textContent = money(parts.reduce((sum, [, paid]) => sum + paid, 0));
}

function scoreRow({ name, unit, leads_h, errors, hours }) {
  const [happened, foreseen] = [1, 2 + leads_h.indexOf(6)].map((column) => hours.filter((hour) => hour[column] !== null).map((hour) => [hour[0], hour[column]]));
  const values = [0, ...[...happened, ...foreseen].map(([, value]) => value)];
  const [least, most, begin, end] = [Math.min(...values), Math.max(...values), hours[0][0], hours.at(-1)[0]];
  const line = (pairs, style) => shape("polyline", { points: pairs.map(([time, value]) => `${(time - begin) / (end - begin)},${(most - value) / (most - least)}`).join(" "), ...style });
  const lines = [line(happened, { stroke: "var(--muted)" }), line(foreseen, { stroke: "var(--draw)", "stroke-dasharray": "3 3" })];
  const misses = errors.flatMap((error, index) => (error === null ? [] : [`${number(error)} at ${leads_h[index]} h`]));
  return element(
    "li",
    "",
    element("div", "line", element("b", "name", name), element("small", "", `${number(least)} to ${number(most)} ${unit}`)),
    shape("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none", role: "img", "aria-label": `${name} beside its forecast` }, ...lines),
    element("small", "", misses.length ? `mean error: ${misses.join(" · ")}` : ""),
  );
}

function setBadge(text, className) {
  Object.assign(byId("badge"), { textContent: text, className });
}

function show(status) {
  site = status;
  document.title = `${status.alarms.length ? `(${status.alarms.length}) ` : ""}${status.plant}`;
  byId("plant").textContent = status.plant;
  byId("why").textContent = status.why;
  const usual = !status.dry_run && !status.paused && !status.alarms.length;
  const tone = status.basis === "safe state" ? "alarm" : usual ? "good" : "notice";
  setBadge(status.dry_run ? "dry run" : status.basis, tone);

  byId("alarm-section").hidden = !status.alarms.length;
  const alarm = (each) => element("li", "", element("b", "", each.subject), `: ${each.text}`, element("time", "", `since ${moment(each.since)}`));
  byId("alarms").replaceChildren(...status.alarms.map(alarm));

  const hasSources = status.devices.some((device) => "available_kw" in device);
  byId("available").textContent = !hasSources || status.available_kw === null ? "" : `${power(status.available_kw)} available`;
  const largestKw = Math.max(...status.devices.map((device) => Math.abs(device.drawn_kw)), 0.01);
  byId("devices").replaceChildren(...status.devices.map((device) => deviceRow(device, largestKw)));

  byId("plan-section").hidden = !status.plan;
  const reaches = Object.entries(status.forecast_h).map(([name, hours]) => `forecast ${name}: ${number(hours)} h ahead`);
  byId("forecasts").textContent = reaches.join(" · ");
  if (status.plan) drawPlan(status.plan, hasSources);
  byId("forecast-section").hidden = !status.forecasts.length;
  byId("scores").replaceChildren(...status.forecasts.map(scoreRow));
  byId("contract-section").hidden = !status.accounts;
  if (status.accounts) showAccounts(status.accounts);
  byId("log").replaceChildren(...status.log.reverse().map((each) => element("li", "", element("time", "", moment(each.time)), each.text)));
  byId("about").textContent =
    `${moment(status.time)} (${status.time_zone}) · ${status.cycles.toLocaleString()} cycles, ${status.missed_cycles} missed · ` +
    `≈ marks a power without a meter · h2pilot ${status.version}, read-only`;
}

async function poll() {
  const main = document.querySelector("main");
  const status = await fetch("status.json", { signal: AbortSignal.timeout(5000) })
    .then((reply) => reply.json())
    .catch(() => ({ problem: "the controller does not answer" }));
  setTimeout(poll, POLL_MS);
  if (status.basis) {
    main.hidden = false;
    show(status);
  }
  // Old figures must not pass for live ones.
  main.classList.toggle("stale", Boolean(status.problem));
  Object.assign(byId("offline"), { hidden: !status.problem, textContent: `Not live: ${status.problem}.` });
  if (status.problem) setBadge("not live", "alarm");
}

poll();
