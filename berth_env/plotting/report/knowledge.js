"use strict";
// What a planner knew and planned at a decision point.
const data = JSON.parse(document.getElementById("data").textContent);
const TINY = 1e-6;

const templateStay = (call) => call.template_end_h - call.template_start_h;

function believedArrival(call, now) {
  const horizon = now + data.foresight_h;
  if (call.arrival_h < horizon - TINY) return call.arrival_h;
  const latest = call.announcements.findLast(([at]) => at <= now + TINY);
  return Math.max(latest?.[1] ?? call.eta_h, horizon);
}

function believedHandling(call, now) {
  if (call.carried_over || call.end_h <= now + TINY) return call.handling_h;
  if (data.foresight_h === 0) return Math.max(templateStay(call), now + data.step_h - call.start_h);
  return call.arrival_h < now + data.foresight_h + data.lookahead_h ? call.handling_h : templateStay(call);
}

// Its earliest start and position in the plan made now, if it has any.
function plannedPlace(call, now) {
  if (data.is_executed) return call.plans.find(([decided]) => Math.abs(decided - now) < TINY)?.slice(1);
  const startsNow = now - TINY < call.start_h && call.start_h < now + data.period_h - TINY;
  return startsNow ? [call.start_h, call.position_m] : undefined;
}

function classOf(call, now) {
  const periodEnd = now + data.period_h - TINY;
  if (call.start_h < now - TINY) return call.end_h > now + TINY ? "A: alongside" : "Done";
  if (plannedPlace(call, now)) return "B0: planned now";
  const arrival = data.is_executed ? believedArrival(call, now) : call.arrival_h;
  if (arrival < periodEnd) return "B1: deferred";
  return arrival < periodEnd + data.lookahead_h ? "C: forecast" : "Later";
}

// Where a view draws a call, as [start, end, position], if it does.
function placeIn(view, call, now) {
  if (view === "happened") return [call.start_h, call.end_h, call.position_m];
  const stay = believedHandling(call, now);
  if (call.start_h < now - TINY) return [call.start_h, call.start_h + stay, call.position_m];
  if (view === "planned") {
    const [start, position] = plannedPlace(call, now) ?? [];
    return start === undefined ? undefined : [start, start + stay, position];
  }
  if (call.unscheduled && call.eta_h - data.notice_h >= now + data.foresight_h) return undefined;
  const arrival = Math.max(believedArrival(call, now), now);
  return [arrival, arrival + stay, call.template_position_m];
}
