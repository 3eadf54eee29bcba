// What the reader has chosen to see, and the scales from hours, metres, cranes and TEU to pixels.

// The hour of the chosen decision point, or null at the slider's first stop: the whole episode.
function chosenHour() {
  const decision = byId("decision").valueAsNumber;
  return decision > 0 ? (decision - 1) * data.period_h : null;
}

function chosenView() {
  return chosenHour() === null ? "happened" : document.querySelector("#views :checked").value;
}

// Each run has a panel. From the top, it holds a caption if there are several runs, then the quay,
// any pool of cranes, the yard and the days. All of these sizes are in pixels.
const hasSeveralRuns = data.runs.length > 1;
const TOP = hasSeveralRuns ? 26 : 8;
const BERTH_HEIGHT = 28; // the least for each named berth
const QUAY_HEIGHT = Math.max(hasSeveralRuns ? 300 : 500, BERTH_HEIGHT * data.berths.length);
const LOAD_GAP = 18, LOAD_HEIGHT = hasSeveralRuns ? 50 : 90; // of the cranes, and of the yard
const POOL_BOTTOM = TOP + QUAY_HEIGHT + (data.crane_pool ? LOAD_GAP + LOAD_HEIGHT : 0);
const BOTTOM = POOL_BOTTOM + (data.yard_teu ? LOAD_GAP + LOAD_HEIGHT : 0);
const PANEL_HEIGHT = BOTTOM + 22;

const peakTeu = data.runs.flatMap((run) => run.yard).reduce((most, [, teu]) => Math.max(most, teu), 0);
const yardTopTeu = 1.15 * Math.max(peakTeu, data.yard_teu);

const x = (hour) => hour * byId("zoom").valueAsNumber; // the zoom is in pixels per hour
const y = (metres) => TOP + QUAY_HEIGHT * (1 - metres / data.quay_m);
const poolY = (cranes) => POOL_BOTTOM - (LOAD_HEIGHT * cranes) / data.crane_pool;
const yardY = (teu) => BOTTOM - (LOAD_HEIGHT * teu) / yardTopTeu;
const hourUnder = (pointer) => (pointer.clientX - byId("chart").getBoundingClientRect().x) / x(1);

// The attributes of a rectangle that covers a stretch of the quay from one hour to another.
function box(start, end, position, length) {
  return { x: x(start), y: y(position + length), width: x(end - start), height: y(position) - y(position + length) };
}

function templateBox(call) {
  return box(call.template_start_h, call.template_end_h, call.template_position_m, call.length_m);
}
