// The chart: for each run, the calls against their template, over the cranes' use and the yard's load.

const CLASS_FILLS = {
  "Done": "#eeeeee", "A: alongside": "#b5b5b5", "B0: planned now": "#56b4e9",
  "B1: deferred": "#e69f00", "C: forecast": "#f0e442", "Later": "#ffffff",
};
const LINE_INSET = 6; // lines end this many pixels inside a box, clear of its edge and its label
const NAME_LETTERS = 28; // a berth's name on the axis is cut to this width

// Give an SVG element a group for each run, and return the pairs of [group, run].
function addPanels(svg) {
  svg.setAttribute("height", PANEL_HEIGHT * data.runs.length);
  return data.runs.map((run, rank) => {
    const panel = add(svg, "g", { class: "panel", transform: `translate(0 ${rank * PANEL_HEIGHT})` });
    return [panel, run];
  });
}

function drawChart() {
  const chart = byId("chart"), now = chosenHour();
  chart.replaceChildren();
  chart.setAttribute("width", x(data.last_h));
  for (const [panel, run] of addPanels(chart)) {
    drawGrid(panel);
    drawClosuresAndCancellations(panel);
    // Two layers, so that no call's box hides the outline or the lines of another.
    const layers = { boxes: add(panel, "g"), marks: add(panel, "g") };
    for (const call of run.calls) drawCall(layers, call, chosenView(), now);
    if (data.crane_pool) drawPool(panel, run);
    if (data.yard_teu) drawYard(panel, run);
    if (now !== null) {
      add(panel, "rect", { x: x(now), y: TOP, width: x(data.period_h), height: BOTTOM - TOP, class: "period" });
    }
  }
}

function drawGrid(panel) {
  const labelWidth = data.clock ? 72 : 48; // of a date, or of a day's number
  const daysApart = x(24) < labelWidth ? 7 : 1;
  for (const [hour, name] of data.days.filter((_, day) => day % daysApart === 0)) {
    add(panel, "line", { x1: x(hour), x2: x(hour), y1: TOP, y2: BOTTOM + 18, class: "grid" });
    add(panel, "text", { x: x(hour) + 4, y: BOTTOM + 15, class: "day" }, name);
  }
  for (const metres of [0, ...data.berths.map((berth) => berth.position_m), data.quay_m]) {
    add(panel, "line", { x1: 0, x2: x(data.last_h), y1: y(metres), y2: y(metres), class: "divide" });
  }
}

function drawClosuresAndCancellations(panel) {
  for (const closure of data.closures) {
    const area = box(closure.start_h, closure.end_h, closure.position_m, closure.length_m);
    addTooltip(add(panel, "rect", { ...area, class: "closed" }), () => describeEvent("Closed", closure));
    addLabel(panel, area, "Closed", "closed");
  }
  for (const call of data.cancelled) {
    addTooltip(add(panel, "rect", { ...templateBox(call), class: "cancelled" }), () => `${call.vessel}\nCancelled`);
  }
}

// Draw a call's box, and its marks: the template's outline and the lines, which page.css hides.
function drawCall(layers, call, view, now) {
  const place = placeIn(view, call, now);
  if (!place) return;
  const [start, end, position, cranes] = place, area = box(start, end, position, call.length_m);
  const group = add(layers.boxes, "g", { class: "call" });
  if (end > 0) group.setAttribute("tabindex", 0); // one that left before hour 0 is out of sight

  // At a decision point the colour shows the class, and otherwise how the call arrived.
  let fill = data.fills[call.kind], name = call.vessel;
  if (now !== null) {
    const callClass = classOf(call, now);
    fill = CLASS_FILLS[callClass];
    if (callClass.includes(":")) name = `${callClass.split(":")[0]} ${name}`;
    if (view === "happened" && !startedBefore(call, now + data.period_h)) group.classList.add("undecided");
  }
  const isTentative = view !== "happened" && !startedBefore(call, now);
  group.classList.toggle("tentative", isTentative);
  add(group, "rect", { ...area, class: "stay", fill });
  addLabel(group, cranes ? addBadge(group, area, cranes) : area, name);

  const marks = add(layers.marks, "g", { class: "marks" });
  add(marks, "rect", { ...templateBox(call), class: "template" });
  const lines = add(marks, "g", { class: "lines" });
  if (call.start_h > call.arrival_h && !isTentative) drawWait(lines, call, area);
  if (start !== call.template_start_h || position !== call.template_position_m) drawMove(lines, templateBox(call), area);

  addTooltip(group, () => describeCall(call, now));
  highlightWith(group, marks);
}

// A line from the call's arrival to its start.
function drawWait(parent, call, area) {
  const level = area.y + area.height - LINE_INSET;
  add(parent, "line", { x1: x(call.arrival_h), x2: area.x, y1: level, y2: level, class: "wait" });
}

// A line from a dot in the upper left corner of one box to the same corner of another.
function drawMove(parent, from, to) {
  const right = Math.min(LINE_INSET, from.width / 2, to.width / 2), down = Math.min(LINE_INSET, to.height / 2);
  const move = add(parent, "g", { class: "move" });
  add(move, "line", { x1: from.x + right, y1: from.y + down, x2: to.x + right, y2: to.y + down });
  add(move, "circle", { cx: from.x + right, cy: from.y + down, r: 2 });
}

// The cranes at work rise from the bottom, and outages hang down from the pool's size.
function drawPool(panel, run) {
  const pool = add(panel, "g", { class: "pool" }), top = poolY(data.crane_pool);
  const steps = run.cranes.map(([hour, cranes]) => `H${x(hour)}V${poolY(cranes)}`).join("");
  add(pool, "rect", { x: 0, y: top, width: x(data.last_h), height: LOAD_HEIGHT, fill: "transparent" });
  add(pool, "path", { d: `M${x(run.cranes[0]?.[0] ?? 0)} ${POOL_BOTTOM}${steps}`, class: "at-work" });
  addTooltip(pool, (event) => describePool(run, hourUnder(event)));
  for (const outage of data.outages) {
    const height = poolY(data.crane_pool - outage.cranes) - top;
    const area = { x: x(outage.start_h), y: top, width: x(outage.end_h - outage.start_h), height };
    const describe = () => describeEvent(`Outage of ${cranesText(outage.cranes)}`, outage);
    addTooltip(add(panel, "rect", { ...area, class: "outage" }), describe);
  }
  add(panel, "line", { x1: 0, x2: x(data.last_h), y1: top, y2: top, class: "capacity" });
}

function drawYard(panel, run) {
  // `run.yard` lists [hour, TEU] for each moment at which the load changes.
  const firstHour = run.yard[0]?.[0] ?? 0;
  const loadUpTo = (limit) =>
    `M${x(firstHour)} ${BOTTOM}` + run.yard.map(([hour, teu]) => `H${x(hour)}V${yardY(Math.min(teu, limit))}`).join("");
  const yard = add(panel, "g", { class: "yard" }), capacityY = yardY(data.yard_teu);
  // The load within capacity is painted over the whole load, which leaves the overflow showing.
  add(yard, "path", { d: loadUpTo(Infinity), class: "overflow" });
  add(yard, "path", { d: loadUpTo(data.yard_teu), class: "load" });
  add(panel, "line", { x1: 0, x2: x(data.last_h), y1: capacityY, y2: capacityY, class: "capacity" });
  addTooltip(yard, (event) => {
    const hour = hourUnder(event), teu = levelAt(run.yard, hour);
    return `Yard, ${timeText(hour)}\n${number(teu)} of ${number(data.yard_teu)} TEU`;
  });
}

// The vertical axis is an SVG of its own, so that it stays in view while the chart scrolls.
function drawAxis() {
  const ticks = data.berths.map((berth) => [y(berth.position_m + berth.length_m / 2), cut(berth.name, NAME_LETTERS)]);
  const minWidth = 78, letterWidth = 6.6, padding = 6;
  const width = Math.max(minWidth, ...ticks.map(([, name]) => letterWidth * widthInLetters(name) + 2 * padding));
  if (data.berths.length === 0) {
    const metresApart = 100 * Math.ceil(data.quay_m / 1000); // at most ten intervals
    for (let metres = 0; metres <= data.quay_m; metres += metresApart) ticks.push([y(metres), `${metres} m`]);
  }
  if (data.crane_pool) {
    ticks.push([poolY(data.crane_pool), cranesText(data.crane_pool)], [POOL_BOTTOM - LOAD_HEIGHT / 3, "At work"]);
  }
  if (data.yard_teu) {
    ticks.push([yardY(data.yard_teu), `${number(data.yard_teu)} TEU`], [BOTTOM - LOAD_HEIGHT / 3, "Yard"]);
  }
  byId("axis").setAttribute("width", width);
  for (const [panel] of addPanels(byId("axis"))) {
    for (const [level, text] of ticks) {
      add(panel, "text", { x: width - padding, y: level + BASELINE_PX, "text-anchor": "end" }, text);
    }
  }
}

function drawLegend() {
  const legend = byId("legend"), swatch = { x: 1, y: 1, width: 20, height: 12 };
  const addEntry = (name, tag, attributes, text = undefined) => {
    const item = legend.appendChild(document.createElement("li"));
    add(add(item, "svg", { width: 22, height: 14 }), tag, attributes, text);
    item.append(name);
  };
  const occurs = ([kind]) => data.runs[0].calls.some((call) => call.kind === kind);
  const fills = chosenHour() === null ? Object.entries(data.fills).filter(occurs) : Object.entries(CLASS_FILLS);
  legend.replaceChildren();
  for (const [name, fill] of fills) addEntry(name, "rect", { ...swatch, fill, stroke: "#999" });
  addEntry("Template", "rect", { ...swatch, class: "template" });
  addEntry("Waiting", "line", { x1: 1, x2: 21, y1: 7, y2: 7, class: "wait" });
  addEntry("Moved from its template place", "line", { x1: 1, x2: 21, y1: 11, y2: 3, class: "move" });
  if (data.crane_pool) addEntry("A call's cranes", "text", { x: 14, y: 12, class: "badge" }, 3);
  if (data.outages.length) addEntry("Outage of cranes", "rect", { ...swatch, class: "outage" });
  if (data.cancelled.length) addEntry("Cancelled", "rect", { ...swatch, class: "cancelled" });
  if (data.runs.some((run) => run.yard_overflow_teu_h)) addEntry("Overflow", "rect", { ...swatch, class: "overflow" });
}
