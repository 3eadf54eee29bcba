// The report's sentences: times, positions, and what it says of a call, a decision and a run.

const MINUTE_MS = 60_000, DAY_MINUTES = 24 * 60;
// In UTC, because `data.clock` has already shifted the time to the port's clock.
const DATE = new Intl.DateTimeFormat("en-GB", {
  weekday: "short", day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit", timeZone: "UTC",
});

const number = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });
const cranesText = (count) => `${count} ${count === 1 ? "crane" : "cranes"}`;
const capitalised = (word) => word[0].toUpperCase() + word.slice(1);

// An hour of the episode as a date and time, or as "day 3, 08:00" if the calls have no dates.
function timeText(hour) {
  if (data.clock) {
    const [, shift] = data.clock.findLast(([from]) => from <= hour) ?? data.clock[0];
    return DATE.format(Math.round((hour + shift) * 60) * MINUTE_MS);
  }
  const minutes = Math.round(hour * 60);
  const day = Math.floor(minutes / DAY_MINUTES), ofDay = minutes - day * DAY_MINUTES;
  const pad = (value) => String(value).padStart(2, "0");
  return `day ${day}, ${pad(Math.floor(ofDay / 60))}:${pad(ofDay % 60)}`;
}

// A position in metres along the quay, or within its berth if there are berths.
function positionText(position) {
  const berth = data.berths.findLast((one) => one.position_m <= position + TINY);
  if (!berth) return `${number(position)} m`;
  return berth.one_vessel ? berth.name : `${berth.name}, ${number(position - berth.position_m)} m`;
}

// The details of a call. `now` is the hour of the chosen decision point, or null if there is none.
function describeCall(call, now) {
  const draught = call.draught_m ? `, draught ${number(call.draught_m)} m` : "";
  const lines = [`${call.vessel}, ${number(call.length_m)} m${draught}`];
  lines.push(now === null ? call.kind : `${call.kind}; class ${classOf(call, now)}`);
  if (now !== null && !startedBefore(call, now)) {
    const [start, position, cranes] = plannedPlace(call, now) ?? [];
    const withCranes = cranes ? `, with ${cranesText(cranes)}` : "";
    lines.push(
      `Believed to arrive ${timeText(believedArrival(call, now))}`,
      start === undefined ? "Not planned now" : `Planned from ${timeText(start)}, at ${positionText(position)}${withCranes}`,
    );
  }
  lines.push(
    `Expected ${timeText(call.eta_h)}; arrived ${timeText(call.arrival_h)}`,
    `Waited ${number(call.start_h - call.arrival_h)} h; handled in ${number(call.handling_h)} h`,
    `Ends ${timeText(call.end_h)}; template ${timeText(call.template_end_h)}`,
    `At ${positionText(call.position_m)}; template ${positionText(call.template_position_m)}`,
  );
  if (data.crane_pool) {
    lines.push(
      `${cranesText(call.cranes)}; template ${call.template_cranes}, allowed ${call.min_cranes} to ${call.max_cranes}`,
      `Work ${number(call.work_crane_h)} crane-hours; template ${number(call.template_work_crane_h)}`,
    );
  }
  if (data.yard_teu) lines.push(`${number(call.import_teu)} TEU in, ${number(call.export_teu)} out`);
  const weight = call.weight === 1 ? "" : `, at weight ${call.weight}`;
  lines.push(`Cost ${number(call.cost)}${weight}`);
  return lines.join("\n");
}

// A closure of the quay, or an outage of cranes.
function describeEvent(heading, event) {
  return [
    heading,
    `From ${timeText(event.start_h)} to ${timeText(event.end_h)}`,
    `Announced ${timeText(event.announced_h)}`,
  ].join("\n");
}

function describePool(run, hour) {
  const out = data.outages.find((outage) => outage.start_h <= hour && hour < outage.end_h);
  const outage = out ? `, and ${out.cranes} out of use` : "";
  return `Cranes, ${timeText(hour)}\n${levelAt(run.cranes, hour)} of ${data.crane_pool} at work${outage}`;
}

// How many calls a decision placed, and the cost that the environment charged for its period.
function describeDecision(run, now) {
  const costOf = (calls) => number(calls.reduce((total, call) => total + call.cost, 0));
  const planned = run.calls.filter((call) => plannedPlace(call, now));
  if (!data.is_executed) return `${planned.length} committed, cost ${costOf(planned)}`;
  const periodEnd = now + data.period_h;
  const started = planned.filter((call) => startedBefore(call, periodEnd));
  const ended = run.calls.filter((call) => !endedBy(call, now) && endedBy(call, periodEnd));
  return `${planned.length} planned, ${started.length} started, cost ${costOf(ended)}`;
}

function describeRun(run) {
  const timing = data.objective === "deviation" ? "Time deviation" : capitalised(data.objective);
  const objective = data.waiting_weight ? `${timing} with weighted waiting` : timing;
  const calls = run.calls.filter((call) => !call.carried_over).length;
  const overflow = data.yard_teu ? ` Yard overflow ${number(run.yard_overflow_teu_h)} TEU·h.` : "";
  return (
    `${calls} calls. ${objective} ${number(run.time_deviation)} and position deviation ` +
    `${number(run.position_deviation)}, in time steps of ${number(data.step_h)} h.${overflow}`
  );
}
