// Names reach the page through textContent alone, so they stay text.
const byId = (id) => document.getElementById(id);
const TOP = 8, QUAY_HEIGHT = 500, YARD_TOP = TOP + QUAY_HEIGHT + 18, YARD_HEIGHT = 90;
const BOTTOM = YARD_TOP + YARD_HEIGHT, LETTER = 7.4, LINE = 12;
const CLASS_FILLS = {
  "Done": "#eeeeee", "A: alongside": "#b5b5b5", "B0: planned now": "#56b4e9",
  "B1: deferred": "#e69f00", "C: forecast": "#f0e442", "Later": "#ffffff",
};
const decisions = Math.round(data.now_h / data.period_h);
const lastHour = data.calls.reduce((most, call) => Math.max(most, call.end_h), 24) + 12;
const yardTop = 1.15 * data.yard.reduce((most, [, teu]) => Math.max(most, teu), data.yard_teu);

const x = (hour) => hour * byId("zoom").value;
const y = (metres) => TOP + QUAY_HEIGHT * (1 - metres / data.quay_m);
const yardY = (teu) => BOTTOM - (YARD_HEIGHT * teu) / yardTop;
const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });
// The slider's first stop is the whole episode.
const now = () => (byId("decision").value > 0 ? (byId("decision").value - 1) * data.period_h : null);
const view = () => (now() === null ? "happened" : document.querySelector("#views :checked").value);

function clock(hour) {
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

function describeDecision(call) {
  const [start, position] = plannedPlace(call, now()) ?? [];
  return [
    `Believed to arrive ${clock(believedArrival(call, now()))}`,
    start === undefined ? "Not planned now" : `Planned from ${clock(start)}, at ${number(position)} m`,
  ];
}

function describe(call) {
  return [
    `${call.vessel}, ${number(call.length_m)} m`,
    now() === null ? call.kind : `${call.kind}; class ${classOf(call, now())}`,
    ...(now() === null || call.start_h < now() - TINY ? [] : describeDecision(call)),
    `Expected ${clock(call.eta_h)}; arrived ${clock(call.arrival_h)}`,
    `Waited ${number(call.start_h - call.arrival_h)} h; handled in ${number(call.handling_h)} h`,
    `Ends ${clock(call.end_h)}; template ${clock(call.template_end_h)}`,
    `At ${number(call.position_m)} m; template ${number(call.template_position_m)} m`,
    ...(data.yard_teu ? [`${number(call.import_teu)} TEU in, ${number(call.export_teu)} out`] : []),
    `Cost ${number(call.cost)}`,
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

// As much of the text as fits, in up to three lines, along the box's longer side.
function label(parent, area, text, style = "") {
  const left = Math.max(area.x, 0), width = area.x + area.width - left;
  const upright = width >= Math.min(area.height, text.length * LETTER);
  const [along, across] = upright ? [width, area.height] : [area.height, width];
  const letters = Math.floor(along / LETTER), room = Math.min(Math.floor(across / LINE), 3);
  if (letters < 3 || room < 1) return;
  const words = text.length <= letters ? [text] : text.split(" ");
  const lines = [...words.slice(0, room - 1), words.slice(room - 1).join(" ")].filter(Boolean);
  const transform = `translate(${left + width / 2} ${area.y + area.height / 2}) rotate(${upright ? 0 : -90})`;
  lines.forEach((line, index) => {
    const offset = (index - (lines.length - 1) / 2) * LINE + 4;
    const shown = line.length > letters ? `${line.slice(0, letters - 1)}…` : line;
    add(parent, "text", { transform, y: offset, "text-anchor": "middle", class: style }, shown);
  });
}

function drawCalls(chart) {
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
  for (const call of data.calls) {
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
    explain(group, () => describe(call), add(marks, "rect", { ...templateBox(call), class: "template" }));
  }
}

function drawYard(chart) {
  if (!data.yard_teu) return add(chart, "text", { x: 8, y: YARD_TOP + 50 }, "The yard is left out.");
  const outline = (limit) =>
    `M${x(data.yard[0]?.[0] ?? 0)} ${BOTTOM}` +
    data.yard.map(([hour, teu]) => `H${x(hour)}V${yardY(Math.min(teu, limit))}`).join("");
  const yard = add(chart, "g", { id: "yard" }), level = yardY(data.yard_teu);
  add(yard, "path", { d: outline(Infinity), class: "overflow" });
  add(yard, "path", { d: outline(data.yard_teu), class: "load" });
  add(chart, "line", { x1: 0, x2: x(lastHour), y1: level, y2: level, class: "capacity" });
  explain(yard, (event) => {
    const hour = (event.clientX - chart.getBoundingClientRect().x) / x(1);
    const teu = data.yard.findLast(([from]) => from <= hour)?.[1] ?? 0;
    return `Yard, ${clock(hour)}\n${number(teu)} of ${number(data.yard_teu)} TEU`;
  });
}

function drawAxis() {
  const axis = byId("axis"), mark = (level, text) => add(axis, "text", { x: 72, y: level + 4, "text-anchor": "end" }, text);
  axis.setAttribute("width", 78);
  axis.setAttribute("height", BOTTOM + 22);
  const every = 100 * Math.ceil(data.quay_m / 1000);
  for (let metres = 0; metres <= data.quay_m; metres += every) mark(y(metres), `${metres} m`);
  if (data.yard_teu) mark(yardY(data.yard_teu), `${number(data.yard_teu)} TEU`);
  mark(BOTTOM - 30, "Yard");
}

function drawLegend() {
  const present = Object.entries(data.fills).filter(([kind]) => data.calls.some((call) => call.kind === kind));
  const swatch = { x: 1, y: 1, width: 20, height: 12 };
  const entries = [
    ...(now() === null ? present : Object.entries(CLASS_FILLS)).map(([name, fill]) => [name, "rect", { ...swatch, fill, stroke: "#999" }]),
    ["Template", "rect", { ...swatch, class: "template" }],
    ["Waiting", "line", { x1: 1, x2: 21, y1: 7, y2: 7, class: "wait" }],
    ...(data.cancelled.length ? [["Cancelled", "rect", { ...swatch, class: "cancelled" }]] : []),
    ...(data.yard_overflow_teu_h ? [["Overflow", "rect", { ...swatch, class: "overflow" }]] : []),
  ];
  byId("legend").replaceChildren(...entries.map(([name, tag, attributes]) => {
    const item = document.createElement("li");
    add(add(item, "svg", { width: 22, height: 14 }), tag, attributes);
    item.append(name);
    return item;
  }));
}

function draw() {
  const chart = byId("chart"), days = x(24) < 60 ? 7 : 1;
  chart.replaceChildren();
  chart.setAttribute("width", x(lastHour));
  chart.setAttribute("height", BOTTOM + 22);
  for (let day = 0; day * 24 < lastHour; day += days) {
    add(chart, "line", { x1: x(day * 24), x2: x(day * 24), y1: TOP, y2: BOTTOM + 18, class: "grid" });
    add(chart, "text", { x: x(day * 24) + 4, y: BOTTOM + 15 }, `day ${day}`);
  }
  drawCalls(chart);
  drawYard(chart);
  drawLegend();
  byId("details").hidden = true;
  byId("moment").textContent = `The whole episode; step through its ${decisions} decision points`;
  byId("views").hidden = now() === null;
  if (now() === null) return;
  add(chart, "rect", { x: x(now()), y: TOP, width: x(data.period_h), height: BOTTOM - TOP, class: "period" });
  const planned = data.calls.filter((call) => plannedPlace(call, now()));
  const berthed = planned.filter((call) => call.start_h < now() + data.period_h - TINY);
  const ended = data.calls.filter((call) => now() + TINY < call.end_h && call.end_h < now() + data.period_h + TINY);
  const cost = (data.is_executed ? ended : planned).reduce((total, call) => total + call.cost, 0);
  const count = data.is_executed ? `${planned.length} planned, ${berthed.length} berthed` : `${planned.length} committed`;
  byId("moment").textContent =
    `Decision ${byId("decision").value} of ${decisions}, ${clock(now())}: ${count}, cost ${number(cost)}`;
}

function goTo(decision) {
  byId("decision").value = decision;
  draw();
  byId("scroller").scrollLeft = x((now() ?? 0) - 24);
}

byId("totals").textContent =
  `${data.calls.filter((call) => !call.carried_over).length} calls. Time deviation ${number(data.time_deviation)} and ` +
  `position deviation ${number(data.position_deviation)}, in steps. Yard overflow ${number(data.yard_overflow_teu_h)} TEU·h.`;
byId("decision").max = decisions;
byId("decision").addEventListener("input", (event) => goTo(event.target.value));
byId("previous").addEventListener("click", () => goTo(byId("decision").valueAsNumber - 1));
byId("next").addEventListener("click", () => goTo(byId("decision").valueAsNumber + 1));
byId("zoom").addEventListener("input", draw);
byId("views").addEventListener("input", draw);
drawAxis();
draw();
