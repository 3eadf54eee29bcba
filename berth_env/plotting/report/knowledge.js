"use strict";
// What a planner knew and planned at a decision point, worked out from the finished schedule.
// Times are hours from the episode's start, and `now` is the hour of the decision point.

const data = JSON.parse(document.getElementById("data").textContent); // see page.py
const TINY = 1e-6; // a tolerance, since hours such as 1/12 are not exact

const templateStay = (call) => call.template_end_h - call.template_start_h;
const startedBefore = (call, hour) => call.start_h < hour - TINY;
const endedBy = (call, hour) => call.end_h <= hour + TINY;

// The true arrival if it lies within the foresight, and otherwise the latest announcement.
function believedArrival(call, now) {
  const horizon = now + data.foresight_h;
  if (call.arrival_h < horizon - TINY) return call.arrival_h;
  const [, announced] = call.announcements.findLast(([at]) => at <= now + TINY) ?? [];
  return Math.max(announced ?? call.eta_h, horizon);
}

// The true handling time if it is known, and otherwise the template's. Without foresight, a call
// that has overstayed is believed to need one more time step.
function believedHandling(call, now) {
  if (call.carried_over || endedBy(call, now)) return call.handling_h;
  if (data.foresight_h === 0) return Math.max(templateStay(call), now + data.step_h - call.start_h);
  const hasForecast = call.arrival_h < now + data.foresight_h + data.lookahead_h;
  return hasForecast ? call.handling_h : templateStay(call);
}

// The call's [start, position] in the plan made now, or undefined if the plan leaves it out.
function plannedPlace(call, now) {
  if (data.is_executed) return call.plans.find(([decided]) => Math.abs(decided - now) < TINY)?.slice(1);
  // Otherwise plans are final, so the plan is what happened in the period.
  const startsInPeriod = !startedBefore(call, now) && startedBefore(call, now + data.period_h);
  return startsInPeriod ? [call.start_h, call.position_m] : undefined;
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

// The call's [start, end, position] in the view "happened", "planned" or "believed", or undefined
// if that view does not show the call.
function placeIn(view, call, now) {
  if (view === "happened") return [call.start_h, call.end_h, call.position_m];
  const stay = believedHandling(call, now);
  if (startedBefore(call, now)) return [call.start_h, call.start_h + stay, call.position_m];
  if (view === "planned") {
    const [start, position] = plannedPlace(call, now) ?? [];
    return start === undefined ? undefined : [start, start + stay, position];
  }
  const isUnannounced = call.unscheduled && call.eta_h - data.notice_h >= now + data.foresight_h;
  if (isUnannounced) return undefined;
  const arrival = Math.max(believedArrival(call, now), now);
  return [arrival, arrival + stay, call.template_position_m];
}
