// The pages that `--report` writes.

/** @param {Element} main @param {FitView[]} data */
function fitView(main, data) {
  chooseFit(main, data, (group) => group);
}

/** @param {Element} main @param {Validation} data */
function validateView(main, data) {
  if (data.counts_used_by_run > 0) add(main, "p", t("counts_used", figure(data.counts_used_by_run)), "alert");
  table(block(main, t("scores"), t("scores_note")), ["route", "visits", "counted", "estimated", "bias", "rmse", "stop_wape", "load_mae", "coverage"], [data.all, ...data.routes].map((own) => (
    [own.route_id ?? t("all"), [own.visits, 0], [own.counted, 0], [own.estimated, 0], percent(own.bias), [own.rmse, 2], percent(own.stop_wape), [own.load_mae, 2], percent(own.coverage)])));
  const most = data.stops.reduce((largest, stop) => Math.max(largest, stop.counted), 0);
  chart(block(main, t("stop_totals")), [
    { x: data.stops.map((s) => s.counted), y: data.stops.map((s) => s.estimated), hovertext: data.stops.map((s) => plain(`${s.route_id} · ${s.stop_id}`)), mode: "markers", marker: { opacity: 0.6 }, name: "" },
    { x: [0, most], y: [0, most], mode: "lines", line: { color: "#8894a0", dash: "dot" }, hoverinfo: "skip" },
  ], { x: "counted", y: "estimated", height: 520, layout: { showlegend: false } });
}

/** @param {Element} main @param {Headways} data */
function headwaysView(main, data) {
  const name = (/** @type {string} */ id) => data.names[id] || id;
  const [names, first] = [data.stops.map((stop) => name(stop.stop_id)), data.stops[0].headway_sd_s];
  chart(block(main, t("headway_title"), t("amplification_note")), [
    byStop(names, t("headway_mean"), data.stops.map((s) => s.headway_mean_s)),
    byStop(names, t("headway_sd"), data.stops.map((s) => s.headway_sd_s)),
    byStop(names, t("amplified"), data.stops.map((s) => s.amplification_product && first * s.amplification_product), { mode: "lines", line: { dash: "dot" } }),
  ], { x: "stop", y: "seconds", stops: names });
  for (const day of data.days) timeDistance(block(main, t("time_distance_on", day.date), t("time_distance_note")), day.trips, data.slots.map(name), data.hours);
  table(block(main, t("stops")), ["stop", "mean_s", "sd_s", "cv", "bunched", "overtakings", "excess_wait_s"], data.stops.map((s, i) => (
    [names[i], [s.headway_mean_s, 0], [s.headway_sd_s, 0], [s.cv, 2], percent(s.bunched_share), [s.overtakings, 0], [s.excess_wait_s, 0]])));
}

/** @param {Element} main @param {Simulation} data */
function simulateView(main, { alternatives, trips, hours }) {
  const names = alternatives[0].stops.map((stop) => stop.stop_name || stop.stop_id);
  const label = (/** @type {Simulated} */ own) => own.label.split(", ").map((part) => known(`control_${part}`)).join(", ");
  table(block(main, t("alternatives"), t("alternatives_note")), ["control", "wait_s", "ci", "ride_s", "journey_s", "change_s", "ci", "left_behind", "held_s"], alternatives.map((own) => (
    [label(own), [own.mean_wait_s, 1], [own.mean_wait_ci_s, 1], [own.mean_ride_s, 1], [own.mean_journey_s, 1], [own.change?.journey_s ?? null, 1], [own.change?.journey_ci_s ?? null, 1], [own.left_behind, 1], [own.held_s, 0]])));
  table(block(main, t("for_operator")), ["control", "trip_minutes", "trip_sd_minutes", "buses_needed", "bus_hours", "never_served"], alternatives.map((own) => (
    [label(own), [own.trip_time_mean_s / 60, 1], [own.trip_time_sd_s / 60, 1], [own.buses_needed, 0], [own.bus_hours, 1], [own.unserved, 1]])));
  const series = (/** @type {"headway_sd_s" | "mean_load"} */ key) => alternatives.map((own) => byStop(names, label(own), own.stops.map((stop) => stop[key]), { showlegend: true }));
  chart(block(main, t("simulated_spread")), series("headway_sd_s"), { x: "stop", y: "sd_s", stops: names });
  chart(block(main, t("simulated_load")), series("mean_load"), { x: "stop", y: "riders_a_bus", stops: names });
  timeDistance(block(main, t("one_run", label(alternatives[alternatives.length - 1])), t("time_distance_note")), trips, names, hours);
}

/** @param {Element} main @param {Express} data */
function expressView(main, { baseline, best, candidate, curves, stops }) {
  const gain = figure(baseline.mean_journey_s - best.mean_journey_s, 1);
  add(main, "p", best.express_stops.length ? t("express_wins", figure(100 * best.express_share), best.express_stops.length, gain) : t("all_stop_wins"), "fine");
  if (candidate) add(main, "p", t("express_check", figure(candidate.simulated.journey_s, 1), figure(candidate.simulated.journey_ci_s, 1)));
  chart(block(main, t("express_curve")), curves.map(({ pattern, points }) => (
    { name: known(pattern), mode: "lines+markers", x: points.map((p) => 100 * p.express_share), y: points.map((p) => p.mean_journey_s) })), { x: "express_share", y: "journey_s", height: 400, yaxis: { rangemode: "normal" } });
  if (!candidate) return;
  const names = stops.map((stop) => stop.stop_name || stop.stop_id);
  const bars = (/** @type {boolean} */ halts) => stops.map((stop) => (candidate.express_stops.includes(stop.stop_id) === halts ? stop.journey_change_s : null));
  chart(block(main, t("who_gains")), [true, false].map((halts) => byStop(names, t(halts ? "express_stop" : "local_stop"), bars(halts), { type: "bar", marker: {} })),
    { x: "origin", y: "change_s", stops: names, layout: { barmode: "overlay" } });
}

/** @param {Element} main @param {Design} data */
function designView(main, data) {
  drawEffects(main, data);
  const name = (/** @type {string} */ id) => data.nodes[id][0] || id;
  const latitudes = Object.values(data.nodes).flatMap(([, latitude]) => latitude ?? []);
  if (latitudes.length > 1) {
    // Routes that share a street are drawn a little apart.
    const apart = (Math.max(...latitudes) - Math.min(...latitudes)) * 0.016;
    const path = (/** @type {(string | null)[]} */ ids, shift = 0) => {
      const [y, x] = [1, 2].map((axis) => ids.map((id) => (id === null || data.nodes[id][axis] === null ? null : Number(data.nodes[id][axis]) + shift * (axis === 1 ? 1 : 0.6))));
      return { x, y, mode: "lines", hovertext: ids.map((id) => plain(id === null ? "" : name(id))), hoverinfo: "text+name" };
    };
    const streets = { ...path(data.links.flatMap((link) => [...link, null])), mode: "lines+markers", line: { color: "#dde3e8", width: 5 }, marker: { color: "#8894a0", size: 4 }, name: "", showlegend: false };
    const routes = data.routes.map((ids, i) => ({ ...path(ids, apart * ((i + 0.5) / data.routes.length - 0.5)), name: String(i + 1), line: { width: 2 } }));
    chart(block(main, t("route_map"), t("route_map_note")), [streets, ...routes], { ...mapAxes(latitudes), height: 680, layout: { legend: { orientation: "v" } } });
  }
  if (data.steps.length > 1) {
    const pair = add(main, "div", "", "pair");
    const [left, right] = [block(pair, t("trade_off"), t("trade_off_note")), block(pair, t("transfers_by_routes"), t("transfers_note"))];
    const services = data.steps.map((step) => step.service);
    chart(left, [{ x: services.map((s) => s.bus_minutes), y: services.map((s) => s.wait_minutes), text: data.steps.map((step) => step.route_count), mode: "lines+markers+text", textposition: "top center", line: { width: 1 } }],
      { x: "bus_minutes", y: "wait_minutes", height: 380, yaxis: { rangemode: "normal" } });
    chart(right, [{ x: data.steps.map((step) => step.route_count), y: services.map((s) => 100 * s.transfer_share), mode: "lines+markers" }], { x: "routes", y: "transfer_share", height: 380 });
  }
  /** @param {string} label @param {Scored} own @returns {Cell[]} */
  const row = (label, { route_count, service, travel_time }) => [label, [route_count, 0], [service.bus_minutes, 0], [service.wait_minutes, 1], [service.combined_wait_minutes, 1],
    percent(service.transfer_share), percent(service.unserved_share), percent(service.load_factor), [travel_time.mean_minutes, 2]];
  table(block(main, t("networks")), ["what", "routes", "bus_minutes", "wait_minutes", "combined_wait", "transfer_share", "unserved", "load_factor", "travel_minutes"],
    [...(data.today ? [row(t("today"), data.today)] : []), row(t("proposed"), data), ...data.steps.map((step) => row("", step))]);
  table(block(main, t("proposed")), ["route", "buses_per_hour", "stops"], data.routes.map((ids, i) => [String(i + 1), [data.service.buses_per_hour[i], 0], ids.map(name).join(" – ")]));
}

/** The plan against today, and who loses by it. @param {Element} main @param {Plan} data */
function drawEffects(main, { measures, today, effects, nodes }) {
  const lost = effects.stops_losing_service.map((id) => nodes[id][0] || id);
  const losesService = lost.length > 0 || effects.riders_losing_service > 0;
  add(main, "p", losesService ? t("loses_service", lost.length, figure(effects.riders_losing_service, 1), lost.join(", ")) : t("keeps_service"), losesService ? "alert" : "fine");
  /** @param {Word} label @param {Measures} own @returns {Cell[]} */
  const row = (label, own) => [t(label), [own.bus_minutes, 0], [own.journey_minutes, 1], [own.wait_minutes, 1], [own.transfers_a_journey, 2], percent(own.unserved_share), [own.stops_served, 0]];
  table(block(main, t("for_riders"), t("for_riders_note")), ["what", "bus_minutes", "journey_minutes", "wait_minutes", "transfers_a_journey", "no_way", "stops"],
    [...(today ? [row("today", today.measures)] : []), row("proposed", measures)]);
  table(block(main, t("losers")), ["origin", "riders_without_service", "riders_slower", "minutes"],
    effects.losers.slice(0, 15).map((own) => [own.name, [own.riders_losing_service, 1], [own.riders_slower, 1], [own.minutes_lost, 1]]));
}

/** @param {Element} main @param {ServicePlan} data */
function serviceView(main, data) {
  const name = (/** @type {string} */ id) => data.nodes[id][0] || id;
  drawEffects(main, data);
  let saved = 0;
  chart(block(main, t("gain_so_far")), [{ x: data.changes.map((_, i) => i + 1), y: data.changes.map((change) => (saved += change.rider_minutes_saved)), mode: "lines+markers" }],
    { x: "changes_made", y: "minutes_saved", height: 300 });
  const node = block(main, t("plan_changes"), t("plan_changes_note"));
  table(node, ["changes_made", "minutes_saved", "bus_minutes", "what"], data.changes.map((change, i) => (
    [String(i + 1), [change.rider_minutes_saved, 0], [change.bus_minutes, 1], (reader.language ? change.moves_ja : change.moves).join(" ")])));
  table(block(main, t("proposed")), ["route", "buses_per_hour", "stops"], data.lines.map((line, i) => [String(i + 1), [line.buses_per_hour, 2], line.nodes.map(name).join(" → ")]));
}
