"use strict";
// What a planner knew and planned at a decision point, worked out from the finished schedule.
// Times are hours from the episode's start, and `now` is the hour of the decision point.

const data = JSON.parse(document.getElementById("data").textContent); // see page.py
const TINY = 1e-6; // a tolerance, since hours such as 1/12 are not exact

const templateStay = (call) => call.template_end_h - call.template_start_h;
const hoursFor = (work, cranes) => Math.ceil(work / cranes / data.step_h - TINY) * data.step_h;
const startedBefore = (call, hour) => call.start_h < hour - TINY;
const endedBy = (call, hour) => call.end_h <= hour + TINY;

// `levels` lists [hour, amount] for each moment at which the yard's load or the cranes' use changes.
const levelAt = (levels, hour) => levels.findLast(([from]) => from <= hour)?.[1] ?? 0;

// The true arrival if it lies within the foresight, and otherwise the latest announcement.
function believedArrival(call, now) {
  const horizon = now + data.foresight_h;
  if (call.arrival_h < horizon - TINY) return call.arrival_h;
  const [, announced] = call.announcements.findLast(([at]) => at <= now + TINY) ?? [];
  return Math.max(announced ?? call.eta_h, horizon);
}

// The true handling time if it is known, and otherwise the template's. Without foresight, a call
// that has overstayed is believed to need one more time step. `cranes` is null if there is no pool.
function believedHandling(call, now, cranes) {
  if (call.carried_over || endedBy(call, now)) return call.handling_h;
  const planned = cranes ? hoursFor(call.template_work_crane_h, cranes) : templateStay(call);
  const actual = cranes ? hoursFor(call.work_crane_h, cranes) : call.handling_h;
  if (data.foresight_h === 0) return Math.max(planned, now + data.step_h - call.start_h);
  const hasForecast = call.arrival_h < now + data.foresight_h + data.lookahead_h;
  return hasForecast ? actual : planned;
}

// The call's [start, position, cranes] in the plan made now, or undefined if the plan leaves it out.
function plannedPlace(call, now) {
  if (data.is_executed) return call.plans.find(([decided]) => Math.abs(decided - now) < TINY)?.slice(1);
  // Otherwise plans are final, so the plan is what happened in the period.
  const startsInPeriod = !startedBefore(call, now) && startedBefore(call, now + data.period_h);
  return startsInPeriod ? [call.start_h, call.position_m, call.cranes] : undefined;
}

// The call's class, as the legend names it. docs/model.md defines the classes.
function classOf(call, now) {
  if (startedBefore(call, now)) return endedBy(call, now) ? "Done" : "A: alongside";
  if (plannedPlace(call, now)) return "B0: planned now";
  const periodEnd = now + data.period_h - TINY;
  const arrival = data.is_executed ? believedArrival(call, now) : call.arrival_h;
  if (arrival < periodEnd) return "B1: deferred";
  return arrival < periodEnd + data.lookahead_h ? "C: forecast" : "Later";
}

// The call's [start, end, position, cranes] in the view "happened", "planned" or "believed", or
// undefined if that view does not show the call.
function placeIn(view, call, now) {
  if (view === "happened") return [call.start_h, call.end_h, call.position_m, call.cranes];
  const from = (start, position, cranes) => [start, start + believedHandling(call, now, cranes), position, cranes];
  if (startedBefore(call, now)) return from(call.start_h, call.position_m, call.cranes);
  if (view === "planned") {
    const planned = plannedPlace(call, now);
    return planned && from(...planned);
  }
  const isUnannounced = call.unscheduled && call.eta_h - data.notice_h >= now + data.foresight_h;
  if (isUnannounced) return undefined;
  const arrival = Math.max(believedArrival(call, now), now);
  return from(arrival, call.template_position_m, call.template_cranes);
}
