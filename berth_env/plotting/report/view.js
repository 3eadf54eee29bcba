// What the reader has chosen to see, and the scales from hours, metres and TEU to pixels.

// The hour of the chosen decision point, or null at the slider's first stop: the whole episode.
function chosenHour() {
  const decision = byId("decision").valueAsNumber;
  return decision > 0 ? (decision - 1) * data.period_h : null;
}

function chosenView() {
  return chosenHour() === null ? "happened" : document.querySelector("#views :checked").value;
}

// Each run has a panel. From the top, it holds a caption if there are several runs, then the quay,
// the yard and the days. All of these sizes are in pixels.
const hasSeveralRuns = data.runs.length > 1;
const TOP = hasSeveralRuns ? 26 : 8;
const BERTH_HEIGHT = 28; // the least for each named berth
const QUAY_HEIGHT = Math.max(hasSeveralRuns ? 300 : 500, BERTH_HEIGHT * data.berths.length);
const YARD_GAP = 18, YARD_HEIGHT = hasSeveralRuns ? 50 : 90;
const BOTTOM = TOP + QUAY_HEIGHT + (data.yard_teu ? YARD_GAP + YARD_HEIGHT : 0);
const PANEL_HEIGHT = BOTTOM + 22;

const peakTeu = data.runs.flatMap((run) => run.yard).reduce((most, [, teu]) => Math.max(most, teu), 0);
const yardTopTeu = 1.15 * Math.max(peakTeu, data.yard_teu);

const x = (hour) => hour * byId("zoom").valueAsNumber; // the zoom is in pixels per hour
const y = (metres) => TOP + QUAY_HEIGHT * (1 - metres / data.quay_m);
const yardY = (teu) => BOTTOM - (YARD_HEIGHT * teu) / yardTopTeu;

// The attributes of a rectangle that covers a stretch of the quay from one hour to another.
function box(start, end, position, length) {
  return { x: x(start), y: y(position + length), width: x(end - start), height: y(position) - y(position + length) };
}

function templateBox(call) {
  return box(call.template_start_h, call.template_end_h, call.template_position_m, call.length_m);
}
