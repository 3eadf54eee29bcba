// The page around the chart: its totals and its controls. This script runs last.

const decisionCount = Math.round(Math.max(...data.runs.map((run) => run.now_h)) / data.period_h);

// One run's totals stand under the title. Several runs each get a caption above their own panel.
function writeTotals() {
  if (!hasSeveralRuns) {
    byId("totals").textContent = describeRun(data.runs[0]);
    return;
  }
  data.runs.forEach((run, rank) => {
    const caption = byId("frame").appendChild(document.createElement("p"));
    caption.className = "caption";
    caption.style.top = `${rank * PANEL_HEIGHT}px`;
    caption.appendChild(document.createElement("b")).textContent = `${run.title}. `;
    caption.append(describeRun(run));
  });
}

function describeMoment(now) {
  if (now === null) return `The whole episode. Step through its decision points (${decisionCount}) with the arrows.`;
  const decisions = data.runs.map((run) => describeDecision(run, now)).join(" | ");
  return `Decision ${byId("decision").value} of ${decisionCount}, ${timeText(now)}: ${decisions}`;
}

// Draw everything that depends on the decision point, the view or the zoom.
function redraw() {
  const now = chosenHour();
  drawChart();
  drawLegend();
  byId("details").hidden = true;
  byId("views").hidden = byId("views-note").hidden = now === null;
  byId("moment").textContent = describeMoment(now);
}

// Show a decision point, counted from 1, with the day before it in view. 0 is the whole episode.
function goTo(decision) {
  byId("decision").value = decision;
  redraw();
  byId("scroller").scrollLeft = x((chosenHour() ?? 0) - 24);
}

byId("decision").max = decisionCount;
byId("decision").addEventListener("input", (event) => goTo(event.target.value));
byId("previous").addEventListener("click", () => goTo(byId("decision").valueAsNumber - 1));
byId("next").addEventListener("click", () => goTo(byId("decision").valueAsNumber + 1));
byId("zoom").addEventListener("input", redraw);
byId("views").addEventListener("input", redraw);
byId("all-lines").addEventListener("input", (event) => byId("chart").classList.toggle("all-lines", event.target.checked));
writeTotals();
drawAxis();
redraw();
