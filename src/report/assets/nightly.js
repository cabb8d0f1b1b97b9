// The store's report.

/** It outlives a change of language. @type {{ choice?: Choice }} */
const remembered = {};

/** @param {Element} parent @param {Nightly} data @param {Status} status */
function drawProblems(parent, data, status) {
  const flags = [...status.flags, ...data.flags].map((flag) => (reader.language ? flag.message_ja || flag.message : flag.message));
  const problems = [
    ...status.errors.map((error) => `${t("error")}: ${error}`),
    ...new Set(flags),
    ...data.notices.filter((notice) => notice.last_day > 0 && notice.severity !== "info").map((notice) => `${known(notice.code)}: ${figure(notice.last_day)}`),
  ];
  const box = add(parent, "div", "", problems.length ? "alert" : "fine");
  add(box, "b", t(problems.length ? "problems" : "no_problems", data.dates[data.dates.length - 1]));
  const shown = 12;
  problems.slice(0, shown).forEach((problem) => add(box, "p", problem));
  if (problems.length > shown) add(box, "p", t("more_problems", problems.length - shown));
}

/** @param {Element} parent @param {Nightly} data @param {Status} status @param {(line: NetworkLine) => void} onLine */
function drawOverview(parent, data, status, onLine) {
  const [taps, matched] = [sum(data.history.slice(0, data.dates.length).map((day) => day.taps)), sum(data.history.slice(0, data.dates.length).map((day) => day.taps_matched))];
  const byRoute = /** @type {Map<string, number>} */ (new Map());
  data.lines.forEach((line) => byRoute.set(line.route, (byRoute.get(line.route) ?? 0) + line.riders_a_day));
  add(parent, "p", t("period", data.dates[0], data.dates[data.dates.length - 1], data.dates.length), "note");
  tiles(parent, [
    ["last_day_riders", figure(data.last_day_riders)],
    ["mean_riders", figure(sum([...byRoute.values()]))],
    ["lines", figure(data.network.length)],
    ["matched_share", taps ? `${figure((100 * matched) / taps, 1)}%` : "–"],
  ]);
  drawProblems(parent, data, status);
  drawNetwork(parent, data, onLine);
  drawLineTable(parent, data.network);
  drawChanges(parent, data.tables);
  drawDistances(parent, data.tables);
  drawTransfers(parent, data.tables);
  drawExtremeTrips(parent, data);
  const pair = add(parent, "div", "", "pair");
  const busiest = [...byRoute].sort((a, b) => b[1] - a[1]).slice(0, 12);
  const [left, right] = [block(pair, t("by_day")), block(pair, t("by_route", busiest.length))];
  chart(left, [{ type: "bar", x: data.history.map((day) => day.date), y: data.history.map((day) => day.riders) }], { x: "date", y: "riders", xaxis: dateTicks(data), height: 330 });
  const labels = busiest.map(([route]) => routeLabel(data, route));
  chart(right, [{ type: "bar", orientation: "h", x: busiest.map((route) => route[1]), hovertext: labels.map(plain), hovertemplate: "%{hovertext}: %{x:,.0f}<extra></extra>" }],
    { x: "riders_a_day", height: 330, yaxis: { tickvals: labels.map((_, i) => i), ticktext: labels.map((label) => `${plain(shortened(label, 34))} `), autorange: "reversed", showgrid: false, zeroline: false } });
  table(block(parent, t("fullest"), t("fullest_note")), ["route", "direction", "section", "hour", "load", "buses_seen"], data.fullest.map((own) => (
    [shortened(routeLabel(data, own.route), 44), String(own.direction), `${stopName(data, own.from)} → ${stopName(data, own.to)}`, `${own.hour}:00`, [own.load, 1], [own.buses, 0]])));
}

/** @param {Nightly} data */
function dateTicks(data) {
  return { tickformat: "%m-%d", dtick: 86400000 * Math.ceil(data.history.length / 8), showgrid: false };
}

/** @param {Element} parent @param {Nightly} data */
function drawFits(parent, data) {
  table(block(parent, t("learned")), ["what", "value", "standard_error", "samples", "source"], data.headline.map(([name, own]) => (
    [known(name), [own.value, 2], [own.standard_error ?? null, 3], [own.samples || null, 0], known(`source_${own.source}`)])));
  chooseFit(parent, data.fits, (group) => group.split(", ").map(known).join(", "));
  const node = block(parent, t("drivers"), t(data.drivers.some(([id]) => id) ? "drivers_note" : "drivers_hidden"));
  if (data.drivers.length === 0) return void add(node, "p", t("no_drivers"), "note");
  const names = data.drivers.map(([id], i) => id ?? String(i + 1));
  const reach = { type: "data", array: data.drivers.map(([, margin]) => Z_90 * (margin.standard_error ?? 0)), thickness: 1, width: 0, color: "#aab4be" };
  chart(node, [byStop(names, "", data.drivers.map(([, margin]) => margin.value), { mode: "markers", error_y: reach })], { x: "driver", y: "seconds", stops: names, height: 320, xaxis: stopTicks(names, 30) });
}

/** @param {Element} parent @param {Nightly} data */
function drawQuality(parent, data) {
  if (data.diagnostics) drawDiagnostics(parent, data.diagnostics, data.dates[data.dates.length - 1]);
  table(block(parent, t("notices")), ["what", "severity", "count", "last_day", "example"], data.notices.map((own) => (
    [`${known(own.code)} (${own.code})`, known(own.severity), [own.count, 0], [own.last_day, 0], own.example])));
  const [tapped, timed] = [data.history.filter((day) => day.taps > 0), data.vehicles.filter((bus) => bus.offset_s !== null)];
  const pair = add(parent, "div", "", "pair");
  const [left, right] = [block(pair, t("matched_share")), block(pair, t("offsets"))];
  if (tapped.length === 0) [left, right].forEach((node) => add(node, "p", t("no_cards"), "note"));
  else {
    const shares = tapped.map((day) => (100 * day.taps_matched) / day.taps);
    chart(left, [{ x: tapped.map((day) => day.date), y: shares, mode: "lines+markers" }], { x: "date", y: "percent", xaxis: dateTicks(data), yaxis: { range: [Math.min(90, ...shares) - 1, 101] } });
    const ids = timed.map((bus) => bus.id);
    chart(right, [byStop(ids, "", timed.map((bus) => bus.offset_s), { mode: "markers" })], { x: "bus", y: "offset_s", stops: ids, height: 270 });
  }
  const faulty = data.vehicles.filter((bus) => bus.dead_switch_trips > 0 || Math.abs(bus.offset_s ?? 0) >= 10);
  faulty.sort((a, b) => b.dead_switch_trips - a.dead_switch_trips || Math.abs(b.offset_s ?? 0) - Math.abs(a.offset_s ?? 0));
  table(block(parent, t("faulty"), faulty.length > 15 ? t("first_of", 15, faulty.length) : ""), ["bus", "trips", "dead_trips", "offset_s", "taps"],
    faulty.slice(0, 15).map((bus) => [bus.id, [bus.trips, 0], [bus.dead_switch_trips, 0], [bus.offset_s, 0], [bus.taps, 0]]));
  table(block(parent, t("ride_checks"), t("ride_checks_note")), ["route", "direction", "riders_a_day", "doubtful", "stops"], data.ride_checks.map((own) => (
    [shortened(routeLabel(data, own.route_id), 44), String(own.direction_id), [own.riders_a_day, 0], [own.doubtful_riders_a_day, 0], own.stops.map((id) => stopName(data, id)).join(", ")])));
}

/** @param {Element} parent @param {Diagnostics} checks @param {string} date */
function drawDiagnostics(parent, checks, date) {
  const { convergence, door_times: doors, doors_and_cards: cards } = checks;
  const inPercent = (/** @type {number} */ share) => `${figure(100 * share, 1)}%`;
  const rows = [
    [t("check_convergence"), t(convergence.converged ? "converged_in" : "not_converged_in", convergence.rounds), t("should_converge")],
    [t("check_bounds"), checks.parameters_at_bound.map((name) => known(`bound_${name}`)).join(", ") || t("no_bound"), t("no_bound")],
  ];
  if (doors) {
    rows.push([t("check_too_short"), inPercent(doors.too_short_share), t("about", "5%")]);
    rows.push([t("check_too_long"), inPercent(doors.too_long_share), t("about", "5%")]);
    rows.push([t("check_held"), inPercent(doors.held_share), t("under", "60%")]);
  }
  if (cards) {
    rows.push([t("check_doors_on_cards"), inPercent(cards.doors_predict_cards.found), t("above_chance", inPercent(cards.doors_predict_cards.by_chance))]);
    rows.push([t("check_cards_on_doors"), inPercent(cards.cards_predict_doors.found), t("above_chance", inPercent(cards.cards_predict_doors.by_chance))]);
  }
  table(block(parent, t("diagnostics", date), t("diagnostics_note")), ["what", "value", "should_be"], rows);
  if (doors) {
    table(block(parent, t("door_bands"), t("door_bands_note")), ["predicted_s", "seen_s", "openings"],
      doors.bands.map((band) => [[band.predicted_s, 1], [band.observed_s, 1], [band.openings, 0]]));
  }
}

/** @param {Element} main @param {Nightly} data @param {Status} status */
function nightlyView(main, data, status) {
  const nav = add(document.querySelector("header") ?? main, "nav");
  for (const name of /** @type {Word[]} */ (["overview", "along_route", "flows", "regularity", "fits", "quality"])) add(nav, "a", t(name)).href = `#${name}`;
  const overview = section(main, "overview");
  const alongRoute = add(main, "div");
  const [{ route, direction }] = data.network;
  const choice = (remembered.choice ??= { route, direction, kind: data.kinds[0] ? 0 : -1, from: 0, to: 30 });
  drawOverview(overview, data, status, (line) => {
    clear(alongRoute);
    chooseRoute(alongRoute, data, Object.assign(choice, { route: line.route, direction: line.direction }));
  });
  chooseRoute(alongRoute, data, choice);
  drawFits(section(main, "fits"), data);
  drawQuality(section(main, "quality"), data);
}
