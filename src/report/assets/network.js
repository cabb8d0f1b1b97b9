// From the map of the whole network to one line, and on to one of its trips.

const SVG = "http://www.w3.org/2000/svg";
const MAP = { width: 1080, height: 560, margin: 16, widestLink: 12 };
/** This share of the stops on each side is cut off if it lies far beyond the rest. One wrong position would otherwise shrink the map to a dot. */
const STRAY_SHARE = 0.003;
const STRAY_REACH = 0.25;
const TRIPS_LISTED = 5;
const TRANSFERS_LISTED = 10;

/** It outlives a change of language. */
const picked = { line: 0, trip: -1 };

/** @param {number | null} seconds */
function clockTime(seconds) {
  if (seconds === null) return "–";
  return `${Math.floor(seconds / 3600)}:${String(Math.floor(seconds / 60) % 60).padStart(2, "0")}`;
}

/** Returns where each placed stop is on the map, with a metre as long north as east. @param {Nightly} data */
function projectStops(data) {
  const placed = Object.entries(data.stops).flatMap(([id, [, latitude, longitude]]) => (latitude === null || longitude === null ? [] : [{ id, latitude, longitude }]));
  const span = (/** @type {number[]} */ values) => {
    const strays = Math.floor(STRAY_SHARE * values.length);
    values.sort((a, b) => a - b);
    const reach = STRAY_REACH * (values[values.length - 1 - strays] - values[strays]);
    const low = Math.max(values[0], values[strays] - reach);
    const high = Math.min(values[values.length - 1], values[values.length - 1 - strays] + reach);
    return { middle: (low + high) / 2, size: high - low || 1e-6 };
  };
  const north = span(placed.map((stop) => stop.latitude));
  const east = span(placed.map((stop) => stop.longitude));
  const narrowing = Math.cos((north.middle * Math.PI) / 180);
  const scale = Math.min((MAP.height - 2 * MAP.margin) / north.size, (MAP.width - 2 * MAP.margin) / (east.size * narrowing));
  return new Map(placed.map((stop) => [stop.id, { x: MAP.width / 2 + scale * narrowing * (stop.longitude - east.middle), y: MAP.height / 2 - scale * (stop.latitude - north.middle) }]));
}

/** Each link with the riders of all lines, and the line that carries most of them. @param {NetworkLine[]} lines */
function networkLinks(lines) {
  const links = /** @type {Map<string, { from: string, to: string, riders: number, most: number, line: number, lines: Set<number> }>} */ (new Map());
  lines.forEach((line, number) => {
    for (const { from, to, riders_a_day: riders } of line.links) {
      const key = JSON.stringify([from, to]);
      const link = links.get(key) ?? { from, to, riders: 0, most: -1, line: number, lines: new Set() };
      link.riders += riders;
      link.lines.add(number);
      if (riders > link.most) Object.assign(link, { most: riders, line: number });
      links.set(key, link);
    }
  });
  return [...links.values()];
}

/** Returns a function that marks one line. @param {Element} parent @param {Nightly} data @param {(line: number) => void} onPick */
function drawNetworkMap(parent, data, onPick) {
  const points = projectStops(data);
  const links = networkLinks(data.network).filter((link) => points.has(link.from) && points.has(link.to));
  const most = links.reduce((highest, link) => Math.max(highest, link.riders), 0);
  const node = block(parent, t("network_map"), links.length ? t("network_map_note", figure(most)) : t("no_network_map"));
  if (links.length === 0) return () => {};
  const map = node.appendChild(document.createElementNS(SVG, "svg"));
  map.setAttribute("viewBox", `0 0 ${MAP.width} ${MAP.height}`);
  map.id = "network-map";
  const strokes = links.sort((a, b) => b.riders - a.riders).map((link) => {
    const [from, to] = [points.get(link.from), points.get(link.to)];
    const stroke = map.appendChild(document.createElementNS(SVG, "path"));
    stroke.setAttribute("d", `M${from?.x} ${from?.y}L${to?.x} ${to?.y}`);
    stroke.setAttribute("stroke-width", String(1 + ((MAP.widestLink - 1) * link.riders) / (most || 1)));
    stroke.appendChild(document.createElementNS(SVG, "title")).textContent =
      `${stopName(data, link.from)} → ${stopName(data, link.to)}: ${figure(link.riders)} (${data.network[link.line].name})`;
    stroke.addEventListener("click", () => onPick(link.line));
    return stroke;
  });
  return (/** @type {number} */ line) => {
    links.forEach((link, i) => strokes[i].classList.toggle("picked", link.lines.has(line)));
    // What is appended last is drawn on top.
    map.append(...map.querySelectorAll(".picked"));
  };
}

/** @param {Nightly} data @param {TripView} trip @returns {Cell[]} */
function tripCells(data, trip) {
  return [clockTime(trip.departure_s), stopName(data, trip.destination), t(trip.is_weekday ? "weekdays" : "other_days"), [trip.riders, 1], [trip.peak_load, 1], [trip.days, 0]];
}

/** @type {Word[]} */
const TRIP_COLUMNS = ["departure", "bound_for", "runs_on", "usual_riders", "usual_peak", "days_seen"];

/** @param {Element} parent @param {Nightly} data @param {NetworkLine} line */
function drawLineTrips(parent, data, line) {
  const node = block(parent, t("trips_of", line.name));
  const bar = add(node, "p");
  const body = add(node, "div");
  const show = (/** @type {number} */ number) => {
    picked.trip = number;
    clear(body);
    const trip = line.trips[number];
    table(body, TRIP_COLUMNS, [tripCells(data, trip)]);
    if (trip.loads.length === 0) return void add(body, "p", t("no_trip_loads"), "note");
    const names = trip.stops.map((id) => stopName(data, id));
    chart(body, [byStop(names, t("load"), trip.loads, { line: { shape: "hv", color: COLOURS[2] } })], { x: "stop", y: "riders_a_bus", stops: names, height: 220 });
  };
  const fullest = line.trips.reduce((best, trip, i) => (trip.peak_load > line.trips[best].peak_load ? i : best), 0);
  const first = picked.trip < 0 ? fullest : picked.trip;
  selector(bar, "trip", line.trips.map((trip, i) => [i, tripCells(data, trip).slice(0, 3).join(" · ")]), first, show);
  show(first);
}

/** @param {Element} parent @param {Nightly} data */
function drawExtremeTrips(parent, data) {
  const trips = data.network.flatMap((line) => line.trips.map((trip) => ({ line, trip })));
  trips.sort((a, b) => b.trip.peak_load - a.trip.peak_load);
  /** @type {[Word, typeof trips][]} */
  const lists = [["fullest_trips", trips.slice(0, TRIPS_LISTED)], ["emptiest_trips", trips.slice(-TRIPS_LISTED).reverse()]];
  for (const [title, listed] of lists) {
    table(block(parent, t(title)), ["line", ...TRIP_COLUMNS], listed.map(({ line, trip }) => [shortened(line.name, 36), ...tripCells(data, trip)]));
  }
}

/** @param {Element} parent @param {NetworkLine[]} lines */
function drawLineTable(parent, lines) {
  const share = (/** @type {number} */ part, /** @type {number} */ whole) => (whole ? part / whole : null);
  const node = block(parent, t("all_lines"));
  table(node, ["line", "riders_a_day", "on_time_percent", "early_percent", "late_percent"], lines.map(({ name, riders_a_day: riders, departures: { all, early, late } }) => (
    [shortened(name, 60), [riders, 0], percent(share(all - early - late, all)), percent(share(early, all)), percent(share(late, all))])));
  const all = sum(lines.map((line) => line.departures.all));
  const missed = sum(lines.map((line) => line.departures.early + line.departures.late));
  add(node, "p", all ? t("on_time_conclusion", figure(100 * (1 - missed / all), 1)) : t("no_punctuality"), "note");
}

/** @param {Element} parent @param {Tables} tables */
function drawDistances(parent, { distances, measured }) {
  const node = block(parent, t("distances"), t("distances_note", figure(measured.along_shapes), figure(measured.in_straight_lines)));
  const lines = [...distances].sort((a, b) => (b.passenger_km ?? 0) - (a.passenger_km ?? 0));
  table(node, ["line", "passenger_km", "interval", "bus_km", "mean_ride_km", "mean_load_by_km"], lines.map((line) => [
    shortened(line.line, 60), [line.passenger_km, 0], line.passenger_km_low === null ? "–" : `${figure(line.passenger_km_low)} – ${figure(line.passenger_km_high)}`,
    [line.bus_km, 0], [line.mean_ride_km, 1], [line.mean_load_by_km, 1]]));
  if (measured.with_unplaced_stops > 0) add(node, "p", t("unplaced_stops"), "note");
  const busKm = sum(lines.map((line) => line.bus_km ?? 0));
  const passengerKm = sum(lines.map((line) => line.passenger_km ?? 0));
  add(node, "p", busKm ? t("distances_conclusion", figure(passengerKm / busKm, 1)) : t("no_distances"), "note");
}

/** @param {Element} parent @param {Tables} tables */
function drawTransfers(parent, { transfers, rides_without_cards_share: unseen }) {
  const node = block(parent, t("transfers"));
  if (transfers === null) return void add(node, "p", t("no_journeys"), "note");
  if (unseen > 0.01) add(node, "p", t("rides_without_cards", figure(100 * unseen)), "note");
  if (transfers.length === 0) return void add(node, "p", t("no_transfers"), "note");
  const busiest = [...transfers].sort((a, b) => b.transfers_a_day - a.transfers_a_day).slice(0, TRANSFERS_LISTED);
  table(node, ["station", "from_line", "to_line", "riders_a_day", "wait_minutes"], busiest.map((row) => (
    [row.station, shortened(row.from_line, 36), shortened(row.to_line, 36), [row.transfers_a_day, 1], [row.mean_wait_minutes, 1]])));
  add(node, "p", t("transfers_conclusion", figure(sum(transfers.map((row) => row.transfers_a_day)))), "note");
}

/** @param {Element} parent @param {Tables} tables */
function drawChanges(parent, { changes, against }) {
  if (changes.length === 0) return;
  const node = block(parent, t("changes", against[0], against[against.length - 1]));
  table(node, ["line", "riders_a_day", "riders_before", "riders_change", "chance_margin", "km_change", "chance_margin"], changes.map((row) => [
    shortened(row.line, 48), [row.boardings_a_day, 0], [row.boardings_against, 0], [row.boardings_change, 0], [row.boardings_margin, 0],
    [row.passenger_km_change, 0], [row.passenger_km_margin, 0]]));
  const judged = changes.filter((row) => row.boardings_margin !== null);
  const beyond = judged.filter((row) => Math.abs(row.boardings_change) > (row.boardings_margin ?? 0));
  add(node, "p", judged.length ? t("changes_conclusion", beyond.length, changes.length) : t("no_scatter"), "note");
}

/** `onLine` is told when the reader picks a line. @param {Element} parent @param {Nightly} data @param {(line: NetworkLine) => void} onLine */
function drawNetwork(parent, data, onLine) {
  const pick = (/** @type {number} */ line) => {
    Object.assign(picked, { line, trip: -1 });
    show();
    onLine(data.network[line]);
  };
  const mark = drawNetworkMap(parent, data, pick);
  const body = add(parent, "div");
  const show = () => {
    clear(body);
    mark(picked.line);
    selector(add(body, "p"), "line", data.network.map((line, i) => [i, line.name]), picked.line, pick);
    drawLineTrips(body, data, data.network[picked.line]);
  };
  show();
}
