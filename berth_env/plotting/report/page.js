// Names reach the page through textContent alone, so they stay text.
const byId = (id) => document.getElementById(id);
const isPair = data.runs.length > 1, TOP = isPair ? 26 : 8, LETTER = 7.4, LINE = 12;
const QUAY_HEIGHT = Math.max(isPair ? 300 : 500, 28 * data.berths.length);
const YARD_HEIGHT = isPair ? 50 : 90, BOTTOM = TOP + QUAY_HEIGHT + (data.yard_teu ? 18 + YARD_HEIGHT : 0);
const PANEL = BOTTOM + 22;
const CLASS_FILLS = {
  "Done": "#eeeeee", "A: alongside": "#b5b5b5", "B0: planned now": "#56b4e9",
  "B1: deferred": "#e69f00", "C: forecast": "#f0e442", "Later": "#ffffff",
};
const decisions = Math.round(Math.max(...data.runs.map((run) => run.now_h)) / data.period_h);
const yardTop = 1.15 * data.runs.flatMap((run) => run.yard).reduce((most, [, teu]) => Math.max(most, teu), data.yard_teu);

const x = (hour) => hour * byId("zoom").value;
const y = (metres) => TOP + QUAY_HEIGHT * (1 - metres / data.quay_m);
const yardY = (teu) => BOTTOM - (YARD_HEIGHT * teu) / yardTop;
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });
// The slider's first stop is the whole episode.
const now = () => (byId("decision").value > 0 ? (byId("decision").value - 1) * data.period_h : null);
const view = () => (now() === null ? "happened" : document.querySelector("#views :checked").value);

const DATE = new Intl.DateTimeFormat("en-GB", {
  weekday: "short", day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit", timeZone: "UTC",
});

function clock(hour) {
  if (data.clock) {
    const [, shift] = data.clock.findLast(([from]) => from <= hour) ?? data.clock[0];
    return DATE.format(Math.round((hour + shift) * 60) * 60000);
  }
  const minutes = Math.round(hour * 60), day = Math.floor(minutes / 1440), rest = minutes - day * 1440;
  const pad = (value) => String(value).padStart(2, "0");
  return `day ${day}, ${pad(Math.floor(rest / 60))}:${pad(rest % 60)}`;
}

function add(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function box(start, end, low, length) {
  return { x: x(start), y: y(low + length), width: x(end - start), height: y(low) - y(low + length) };
}

const templateBox = (call) =>
  box(call.template_start_h, call.template_end_h, call.template_position_m, call.length_m);

function where(position) {
  const berth = data.berths.findLast((one) => one.position_m <= position + TINY);
  if (!berth) return `${number(position)} m`;
  return berth.one_vessel ? berth.name : `${berth.name}, ${number(position - berth.position_m)} m`;
}

function describeDecision(call) {
  const [start, position] = plannedPlace(call, now()) ?? [];
  return [
    `Believed to arrive ${clock(believedArrival(call, now()))}`,
    start === undefined ? "Not planned now" : `Planned from ${clock(start)}, at ${where(position)}`,
  ];
}

function describe(call) {
  return [
    `${call.vessel}, ${number(call.length_m)} m${call.draught_m ? `, draught ${number(call.draught_m)} m` : ""}`,
    now() === null ? call.kind : `${call.kind}; class ${classOf(call, now())}`,
    ...(now() === null || call.start_h < now() - TINY ? [] : describeDecision(call)),
    `Expected ${clock(call.eta_h)}; arrived ${clock(call.arrival_h)}`,
    `Waited ${number(call.start_h - call.arrival_h)} h; handled in ${number(call.handling_h)} h`,
    `Ends ${clock(call.end_h)}; template ${clock(call.template_end_h)}`,
    `At ${where(call.position_m)}; template ${where(call.template_position_m)}`,
    ...(data.yard_teu ? [`${number(call.import_teu)} TEU in, ${number(call.export_teu)} out`] : []),
    `Cost ${number(call.cost)}${call.weight === 1 ? "" : `, at weight ${call.weight}`}`,
  ].join("\n");
}

function explain(element, text, outline) {
  const details = byId("details");
  const show = (event) => {
    const at = event.clientX === undefined ? element.getBoundingClientRect() : { x: event.clientX, y: event.clientY };
    details.textContent = text(event);
    details.hidden = false;
    details.style.left = `${Math.min(at.x + 14, innerWidth - details.offsetWidth - 8)}px`;
    details.style.top = `${Math.min(at.y + 14, innerHeight - details.offsetHeight - 8)}px`;
    outline?.classList.add("chosen");
  };
  const hide = () => {
    details.hidden = true;
    outline?.classList.remove("chosen");
  };
  for (const name of ["mousemove", "focus"]) element.addEventListener(name, show);
  for (const name of ["mouseleave", "blur"]) element.addEventListener(name, hide);
}

// Chinese, Japanese and Korean letters are wider.
const widthOf = (text) => [...text].reduce((sum, letter) => sum + (letter >= "\u2e80" ? 1.5 : 1), 0);

function cut(text, letters) {
  if (widthOf(text) <= letters) return text;
  const kept = [...text].slice(0, letters - 1);
  while (widthOf(kept.join("")) > letters - 1) kept.pop();
  return `${kept.join("")}…`;
}

// As much of the text as fits, in up to three lines, along the box's longer side.
function label(parent, area, text, style = "") {
  const left = Math.max(area.x, 0), width = area.x + area.width - left;
  const upright = width >= Math.min(area.height, widthOf(text) * LETTER);
  const [along, across] = upright ? [width, area.height] : [area.height, width];
  const letters = Math.floor(along / LETTER), room = Math.min(Math.floor(across / LINE), 3);
  if (letters < 3 || room < 1) return;
  const words = widthOf(text) <= letters ? [text] : text.split(" ");
  const lines = [...words.slice(0, room - 1), words.slice(room - 1).join(" ")].filter(Boolean);
  const transform = `translate(${left + width / 2} ${area.y + area.height / 2}) rotate(${upright ? 0 : -90})`;
  lines.forEach((line, index) => {
    const offset = (index - (lines.length - 1) / 2) * LINE + 4;
    add(parent, "text", { transform, y: offset, "text-anchor": "middle", class: style }, cut(line, letters));
  });
}

// From the upper left corner of its template place to that of its place.
function drawMove(parent, from, to) {
  const inset = Math.min(6, from.width / 2, to.width / 2), drop = Math.min(6, to.height / 2);
  const move = add(parent, "g", { class: "move" });
  add(move, "line", { x1: from.x + inset, y1: from.y + drop, x2: to.x + inset, y2: to.y + drop });
  add(move, "circle", { cx: from.x + inset, cy: from.y + drop, r: 2 });
}

function drawCalls(chart, run) {
  const [events, berths, marks] = [0, 1, 2].map(() => add(chart, "g", {}));
  for (const closure of data.closures) {
    const area = box(closure.start_h, closure.end_h, closure.position_m, closure.length_m);
    explain(add(events, "rect", { ...area, class: "closed" }), () =>
      `Closed\nFrom ${clock(closure.start_h)} to ${clock(closure.end_h)}\nAnnounced ${clock(closure.announced_h)}`);
    label(events, area, "Closed", "closed");
  }
  for (const call of data.cancelled) {
    explain(add(events, "rect", { ...templateBox(call), class: "cancelled" }), () => `${call.vessel}\nCancelled`);
  }
  for (const call of run.calls) {
    const place = placeIn(view(), call, now());
    if (!place) continue;
    const area = box(...place, call.length_m), name = now() === null ? null : classOf(call, now());
    const isOpen = name !== null && view() === "happened" && call.start_h >= now() + data.period_h - TINY;
    const isTentative = view() !== "happened" && call.start_h >= now() - TINY;
    const group = add(berths, "g", { class: `call${isOpen ? " open" : ""}${isTentative ? " tentative" : ""}`, tabindex: 0 });
    add(group, "rect", { ...area, class: "berth", fill: name ? CLASS_FILLS[name] : data.fills[call.kind] });
    const letter = name?.includes(":") ? `${name.split(":")[0]} ` : "";
    label(group, area, letter + call.vessel);
    if (call.start_h > call.arrival_h && !isTentative) {
      const level = area.y + area.height - 6;
      add(marks, "line", { x1: x(call.arrival_h), x2: area.x, y1: level, y2: level, class: "wait" });
    }
    if (place[0] !== call.template_start_h || place[2] !== call.template_position_m) drawMove(marks, templateBox(call), area);
    explain(group, () => describe(call), add(marks, "rect", { ...templateBox(call), class: "template" }));
  }
}

function drawYard(chart, run) {
  const outline = (limit) =>
    `M${x(run.yard[0]?.[0] ?? 0)} ${BOTTOM}` +
    run.yard.map(([hour, teu]) => `H${x(hour)}V${yardY(Math.min(teu, limit))}`).join("");
  const yard = add(chart, "g", { class: "yard" }), level = yardY(data.yard_teu);
  add(yard, "path", { d: outline(Infinity), class: "overflow" });
  add(yard, "path", { d: outline(data.yard_teu), class: "load" });
  add(chart, "line", { x1: 0, x2: x(data.last_h), y1: level, y2: level, class: "capacity" });
  explain(yard, (event) => {
    const hour = (event.clientX - byId("chart").getBoundingClientRect().x) / x(1);
    const teu = run.yard.findLast(([from]) => from <= hour)?.[1] ?? 0;
    return `Yard, ${clock(hour)}\n${number(teu)} of ${number(data.yard_teu)} TEU`;
  });
}

const panels = (svg) => data.runs.map((run, rank) => [add(svg, "g", { class: "panel", transform: `translate(0 ${rank * PANEL})` }), run]);

function drawAxis() {
  const axis = byId("axis"), names = data.berths.map((berth) => cut(berth.name, 28));
  const width = Math.max(78, ...names.map((name) => 6.6 * widthOf(name) + 12));
  axis.setAttribute("width", width);
  axis.setAttribute("height", PANEL * data.runs.length);
  for (const [panel] of panels(axis)) {
    const mark = (level, text) => add(panel, "text", { x: width - 6, y: level + 4, "text-anchor": "end" }, text);
    const every = 100 * Math.ceil(data.quay_m / 1000);
    data.berths.forEach((berth, rank) => mark(y(berth.position_m + berth.length_m / 2), names[rank]));
    for (let metres = 0; !names.length && metres <= data.quay_m; metres += every) mark(y(metres), `${metres} m`);
    if (data.yard_teu) mark(yardY(data.yard_teu), `${number(data.yard_teu)} TEU`);
    if (data.yard_teu) mark(BOTTOM - YARD_HEIGHT / 3, "Yard");
  }
}

function drawLegend() {
  const present = Object.entries(data.fills).filter(([kind]) => data.runs[0].calls.some((call) => call.kind === kind));
  const swatch = { x: 1, y: 1, width: 20, height: 12 };
  const entries = [
    ...(now() === null ? present : Object.entries(CLASS_FILLS)).map(([name, fill]) => [name, "rect", { ...swatch, fill, stroke: "#999" }]),
    ["Template", "rect", { ...swatch, class: "template" }],
    ["Waiting", "line", { x1: 1, x2: 21, y1: 7, y2: 7, class: "wait" }],
    ["Moved from its template place", "line", { x1: 1, x2: 21, y1: 11, y2: 3, class: "move" }],
    ...(data.cancelled.length ? [["Cancelled", "rect", { ...swatch, class: "cancelled" }]] : []),
    ...(data.runs.some((run) => run.yard_overflow_teu_h) ? [["Overflow", "rect", { ...swatch, class: "overflow" }]] : []),
  ];
  byId("legend").replaceChildren(...entries.map(([name, tag, attributes]) => {
    const item = document.createElement("li");
    add(add(item, "svg", { width: 22, height: 14 }), tag, attributes);
    item.append(name);
    return item;
  }));
}

function drawPanel(panel, run) {
  const every = x(24) < (data.clock ? 72 : 48) ? 7 : 1, right = x(data.last_h);
  for (const [hour, name] of data.days.filter((_, day) => day % every === 0)) {
    add(panel, "line", { x1: x(hour), x2: x(hour), y1: TOP, y2: BOTTOM + 18, class: "grid" });
    add(panel, "text", { x: x(hour) + 4, y: BOTTOM + 15, class: "day" }, name);
  }
  for (const level of [0, ...data.berths.map((berth) => berth.position_m), data.quay_m].map(y)) {
    add(panel, "line", { x1: 0, x2: right, y1: level, y2: level, class: "divide" });
  }
  drawCalls(panel, run);
  if (data.yard_teu) drawYard(panel, run);
  if (now() !== null) add(panel, "rect", { x: x(now()), y: TOP, width: x(data.period_h), height: BOTTOM - TOP, class: "period" });
}

function decided(run) {
  const planned = run.calls.filter((call) => plannedPlace(call, now()));
  const berthed = planned.filter((call) => call.start_h < now() + data.period_h - TINY);
  const ended = run.calls.filter((call) => now() + TINY < call.end_h && call.end_h < now() + data.period_h + TINY);
  const cost = (data.is_executed ? ended : planned).reduce((total, call) => total + call.cost, 0);
  const count = data.is_executed ? `${planned.length} planned, ${berthed.length} berthed` : `${planned.length} committed`;
  return `${count}, cost ${number(cost)}`;
}

function draw() {
  const chart = byId("chart");
  chart.replaceChildren();
  chart.setAttribute("width", x(data.last_h));
  chart.setAttribute("height", PANEL * data.runs.length);
  for (const [panel, run] of panels(chart)) drawPanel(panel, run);
  drawLegend();
  byId("details").hidden = true;
  byId("views").hidden = now() === null;
  byId("moment").textContent = now() === null
    ? `The whole episode; step through its ${decisions} decision points`
    : `Decision ${byId("decision").value} of ${decisions}, ${clock(now())}: ${data.runs.map(decided).join(" | ")}`;
}

// Each stands over its panel where there are several, and stays there as the chart scrolls.
function writeTotals(run, rank) {
  const time = data.objective === "deviation" ? "Time deviation" : data.objective[0].toUpperCase() + data.objective.slice(1);
  const totals =
    `${run.calls.filter((call) => !call.carried_over).length} calls. ${time} ${number(run.time_deviation)} and ` +
    `position deviation ${number(run.position_deviation)}, in steps.` +
    (data.yard_teu ? ` Yard overflow ${number(run.yard_overflow_teu_h)} TEU·h.` : "");
  if (!isPair) return byId("totals").append(totals);
  const caption = byId("frame").appendChild(document.createElement("p"));
  caption.className = "caption";
  caption.style.top = `${rank * PANEL}px`;
  caption.appendChild(document.createElement("b")).textContent = `${run.title}. `;
  caption.append(totals);
}

function goTo(decision) {
  byId("decision").value = decision;
  draw();
  byId("scroller").scrollLeft = x((now() ?? 0) - 24);
}

data.runs.forEach(writeTotals);
byId("decision").max = decisions;
byId("decision").addEventListener("input", (event) => goTo(event.target.value));
byId("previous").addEventListener("click", () => goTo(byId("decision").valueAsNumber - 1));
byId("next").addEventListener("click", () => goTo(byId("decision").valueAsNumber + 1));
byId("zoom").addEventListener("input", draw);
byId("views").addEventListener("input", draw);
drawAxis();
draw();
