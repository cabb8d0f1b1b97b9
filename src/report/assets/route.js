// The views of one route, direction, kind of day and span of hours.

/** The columns of a row of `Detail.cells`. Riders are in hundredths. */
const CELL = { kind: 0, hour: 1, stopIndex: 2, visits: 3, on: 4, off: 5, offVariance: 6, load: 7, loadVariance: 8, gaps: 9, gapSum: 10, gapScatter: 11 };
const Z_90 = 1.645;
/** A stop with fewer buses than this share of the busiest is a depot run or a logging fault, and is not charted. */
const RARE = 0.1;

/** @param {Nightly} data @param {string} id */
function stopName(data, id) {
  return data.stops[id][0] || id;
}

/** Whether a row that starts with its kind of day and its hour is chosen. @param {Choice} choice @param {number[]} row */
function isChosen(choice, [kind, hour]) {
  return (choice.kind < 0 || kind === choice.kind) && hour >= choice.from && hour < choice.to;
}

/** Each stop's figures for an average day. @param {Detail} detail @param {Choice} choice @param {number} days */
function profile(detail, choice, days) {
  const rows = detail.systematic.map(() => /** @type {number[][]} */ ([]));
  detail.cells.filter((cell) => isChosen(choice, cell)).forEach((cell) => rows[cell[CELL.stopIndex]].push(cell));
  const total = (/** @type {number} */ stopIndex, /** @type {number} */ column) => sum(rows[stopIndex].map((cell) => cell[column]));
  const lasting = detail.systematic.map((share, stopIndex) => (share * total(stopIndex, CELL.off)) / 100);
  const squares = lasting.map((error) => error * error);
  const mostVisits = Math.max(...rows.map((_, stopIndex) => total(stopIndex, CELL.visits)));
  return rows.map((cells, stopIndex) => {
    const [visits, gaps] = [total(stopIndex, CELL.visits), total(stopIndex, CELL.gaps)];
    const gapMean = total(stopIndex, CELL.gapSum) / gaps;
    const gapSquares = sum(cells.filter((cell) => cell[CELL.gaps] > 0).map((cell) => cell[CELL.gapScatter] ** 2 + cell[CELL.gaps] * (cell[CELL.gapSum] / cell[CELL.gaps] - gapMean) ** 2));
    // A trip balances, so the stops' lasting errors cancel by its end.
    const [before, after] = [sum(squares.slice(0, stopIndex + 1)), sum(squares.slice(stopIndex + 1))];
    const loadVariance = total(stopIndex, CELL.loadVariance) / 100 / visits ** 2 + (before * after) / (before + after || 1) / mostVisits ** 2;
    return {
      stopIndex,
      isRare: visits === 0 || visits < RARE * mostVisits,
      visits: visits / days,
      on: total(stopIndex, CELL.on) / 100 / days,
      off: total(stopIndex, CELL.off) / 100 / days,
      offReach: (Z_90 * Math.sqrt(total(stopIndex, CELL.offVariance) / 100 + squares[stopIndex])) / days,
      load: visits ? total(stopIndex, CELL.load) / 100 / visits : null,
      loadReach: Z_90 * Math.sqrt(loadVariance),
      gapMean: gaps > 0 ? gapMean / 60 : null,
      gapSd: gaps > 1 ? Math.sqrt(gapSquares / (gaps - 1)) / 60 : null,
    };
  });
}

/** @param {Element} parent @param {Nightly} data @param {Detail} detail @param {string[]} names @param {ReturnType<typeof profile>} stops */
function drawRiders(parent, data, detail, names, stops) {
  const reach = { type: "data", symmetric: false, array: stops.map((s) => s.offReach), arrayminus: stops.map((s) => Math.min(s.off, s.offReach)), thickness: 1, width: 2, color: "#1d2733" };
  chart(block(parent, t("on_and_off"), t("interval_note")), [
    byStop(names, t("boardings"), stops.map((s) => s.on), { type: "bar", marker: {} }),
    byStop(names, t("alightings"), stops.map((s) => s.off), { type: "bar", marker: {}, error_y: reach }),
  ], { x: "stop", y: "riders_a_day", stops: names });
  const edge = (/** @type {number} */ side) => stops.map((s) => (s.load === null ? null : Math.max(0, s.load + side * s.loadReach)));
  const band = { mode: "lines", line: { width: 0 }, hoverinfo: "skip", connectgaps: true };
  chart(block(parent, t("load_title")), [
    { ...band, y: edge(-1), showlegend: false },
    { ...band, y: edge(1), name: t("interval"), fill: "tonexty", fillcolor: "rgba(27,138,104,0.2)" },
    byStop(names, t("load"), stops.map((s) => s.load), { line: { color: COLOURS[2] } }),
  ], { x: "stop", y: "riders_a_bus", stops: names });
  const kinds = data.evidence.map((name, kind) => ({ name, kind, shares: stops.map(({ stopIndex }) => detail.evidence[stopIndex][kind]) })).filter((kind) => sum(kind.shares) > 0);
  chart(block(parent, t("evidence_title"), t("evidence_note")), kinds.map(({ name, kind, shares }) => byStop(names, known(`evidence_${name}`), shares, { type: "bar", marker: { color: COLOURS[[2, 3, 5, 0, 4, 1, 6, 7, 8][kind]] } })),
    { x: "stop", y: "percent", stops: names, height: 200, layout: { barmode: "stack", showlegend: true } });
}

/** @param {Element} parent @param {Nightly} data @param {Detail} detail @param {Choice} choice @param {string[]} names @param {Map<number, number>} places @param {number} days */
function drawFlows(parent, data, detail, choice, names, places, days) {
  const z = names.map(() => names.map(() => /** @type {number | null} */ (null)));
  for (const [kind, , origin, destination, tenths] of detail.flows.filter((flow) => isChosen(choice, flow))) {
    const [from, to] = [places.get(origin), places.get(destination)];
    if (from !== undefined && to !== undefined) z[from][to] = (z[from][to] ?? 0) + ((tenths / 10) * data.kinds[kind]) / days;
  }
  const text = names.map((from) => names.map((to) => plain(`${from} → ${to}`)));
  const colorscale = [[0, "#f3f8fc"], [0.04, "#c9e0f1"], [0.2, "#5aa9dd"], [1, "#08304d"]];
  const matrix = { type: "heatmap", z, text, zmin: 0, colorscale, hoverongaps: false, hovertemplate: "%{text}: %{z:.1f}<extra></extra>", colorbar: { title: { text: t("riders_a_day"), side: "right" }, thickness: 12 } };
  chart(block(parent, t("od_title")), [matrix], { x: "destination", y: "origin", stops: names, height: 580, yaxis: { ...stopTicks(names, 36), autorange: "reversed", showgrid: false, rangemode: "normal" } });
}

/** @param {Element} parent @param {Nightly} data @param {Line} line @param {ReturnType<typeof profile>} stops */
function drawMap(parent, data, line, stops) {
  const located = stops.map((stop) => {
    const [name, latitude, longitude] = data.stops[line.stops[stop.stopIndex]];
    return { ...stop, name: name || line.stops[stop.stopIndex], y: latitude ?? NaN, x: longitude ?? NaN };
  });
  const placed = located.filter((stop) => !Number.isNaN(stop.x));
  const node = block(parent, t("map_title"), `${t("map_note")} ${placed.length < stops.length ? t("map_missing", stops.length - placed.length) : ""}`);
  if (placed.length < 2) return;
  const [x, y, most] = [placed.map((s) => s.x), placed.map((s) => s.y), Math.max(1e-9, ...placed.flatMap((s) => [s.on, s.off]))];
  const circles = (/** @type {"on" | "off"} */ side, /** @type {object} */ style) => ({
    x, y, mode: "markers", name: t(side === "on" ? "boardings" : "alightings"), hoverinfo: "text",
    hovertext: placed.map((s) => `${plain(s.name)}: ${figure(s[side], 1)}`), marker: { size: placed.map((s) => 3 + 37 * Math.sqrt(s[side] / most)), ...style },
  });
  const reach = (Math.max(...y) - Math.min(...y) + Math.max(...x) - Math.min(...x)) / 14;
  const named = /** @type {typeof placed} */ ([]);
  for (const stop of [placed[0], placed[placed.length - 1], ...[...placed].sort((a, b) => b.on + b.off - a.on - a.off)]) {
    if (named.every((other) => Math.abs(other.y - stop.y) > reach / 2 || Math.abs(other.x - stop.x) > 4 * reach)) named.push(stop);
  }
  const labels = placed.map((s) => (named.slice(0, 8).includes(s) ? plain(shortened(s.name, 26)) : ""));
  chart(node, [
    { x, y, mode: "lines", line: { color: "#aab4be", width: 2 }, hoverinfo: "skip", showlegend: false },
    circles("off", { color: COLOURS[1], opacity: 0.6 }),
    circles("on", { color: "rgba(0,0,0,0)", opacity: 1, line: { color: COLOURS[0], width: 2 } }),
    { x, y, text: labels, mode: "markers+text", marker: { size: 42, opacity: 0 }, textposition: "middle right", hoverinfo: "skip", showlegend: false, cliponaxis: false },
  ], mapAxes(y));
}

/** @param {Element} parent @param {Nightly} data @param {Line} line @param {Choice} choice */
function drawRoute(parent, data, line, choice) {
  const along = section(parent, "along_route");
  const { detail } = line;
  if (!detail) return void add(along, "p", t("no_detail", line.route), "alert");
  const days = choice.kind < 0 ? data.dates.length : data.kinds[choice.kind];
  const all = profile(detail, choice, days);
  const stops = all.filter((stop) => !stop.isRare);
  if (stops.length === 0) return void add(along, "p", t("no_trips"), "alert");
  const [names, places] = [stops.map(({ stopIndex }) => stopName(data, line.stops[stopIndex])), new Map(stops.map(({ stopIndex }, place) => [stopIndex, place]))];
  const rare = all.filter((stop) => stop.isRare && stop.visits > 0);
  if (rare.length > 0) add(along, "p", t("rare_stops", rare.length, figure(sum(rare.map((s) => s.on)), 1)), "note");
  tiles(along, [
    ["route_riders", figure(sum(all.map((s) => s.on)))],
    ["buses_a_day", figure(Math.max(...stops.map((s) => s.visits)), 1)],
    ["highest_load", figure(Math.max(...stops.map((s) => s.load ?? 0)), 1)],
  ]);
  drawRiders(along, data, detail, names, stops);
  const flows = section(parent, "flows");
  drawFlows(flows, data, detail, choice, names, places, days);
  drawMap(flows, data, line, stops);
  const regularity = section(parent, "regularity");
  const day = detail.days.filter((own) => choice.kind < 0 || own.kind === choice.kind).sort((a, b) => b.date.localeCompare(a.date))[0];
  const hours = day.trips.flatMap((trip) => [trip[1], trip[trip.length - 1]]).filter((time) => time > 0).map((time) => time / 3600);
  const span = [Math.max(choice.from, Math.floor(Math.min(...hours))), Math.min(choice.to, Math.ceil(Math.max(...hours)))];
  const trips = day.trips.map((trip) => trip.flatMap((stopIndex, i) => (i % 2 === 0 && places.has(stopIndex) ? [places.get(stopIndex) ?? 0, trip[i + 1]] : [])));
  if (span[0] < span[1]) timeDistance(block(regularity, t("time_distance_on", day.date), t("time_distance_note")), trips, names, span);
  const spread = block(regularity, t("headway_title"), t("headway_note"));
  if (stops.every((stop) => stop.gapMean === null)) return void add(spread, "p", t("nothing"), "note");
  chart(spread, [byStop(names, t("headway_mean"), stops.map((s) => s.gapMean)), byStop(names, t("headway_sd"), stops.map((s) => s.gapSd))], { x: "stop", y: "minutes", stops: names });
}

/** @param {Nightly} data @param {string} route */
function routeLabel(data, route) {
  const name = data.lines.find((line) => line.route === route)?.name;
  return name && name !== route ? `${route} ${name}` : route || "–";
}

/** The selectors, and the views that they choose. @param {Element} parent @param {Nightly} data @param {Choice} choice */
function chooseRoute(parent, data, choice) {
  const frame = add(parent, "div");
  const [bar, body] = [add(frame, "div", "", "selectors"), add(frame, "div")];
  const routes = [...new Set(data.lines.map((line) => line.route))].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const hours = (/** @type {number} */ first) => Array.from({ length: 30 }, (_, i) => /** @type {[number, string]} */ ([first + i, `${first + i}:00`]));
  /** @param {Partial<Choice>} change */
  const show = (change) => {
    const [focused, height] = [document.activeElement?.getAttribute("name"), body.offsetHeight];
    Object.assign(choice, change);
    const lines = data.lines.filter((line) => line.route === choice.route).sort((a, b) => a.direction - b.direction);
    const line = lines.find((own) => own.direction === choice.direction) ?? lines[0];
    const towards = (/** @type {Line} */ own) => {
      const last = own.detail?.days[0]?.trips.reduce((a, b) => (b.length > a.length ? b : a), []).at(-2) ?? own.stops.length - 1;
      return t("towards", own.direction, shortened(stopName(data, own.stops[last]), 24));
    };
    const kinds = /** @type {Word[]} */ (["weekday", "saturday", "sunday"]).map((name, kind) => /** @type {[number, string]} */ ([kind, `${t(name)} (${data.kinds[kind]})`]));
    // Keeping the height keeps the reader's place while the charts are redrawn.
    body.style.minHeight = `${height}px`;
    [bar, body].forEach(clear);
    selector(bar, "route", routes.map((route) => [route, shortened(routeLabel(data, route), 44)]), choice.route, (route) => show({ route }));
    selector(bar, "direction", lines.map((own) => [own.direction, towards(own)]), line.direction, (direction) => show({ direction }));
    selector(bar, "day_kind", [[-1, t("all_days")], ...kinds.filter(([kind]) => data.kinds[kind] > 0)], choice.kind, (kind) => show({ kind }));
    selector(bar, "from_hour", hours(0), choice.from, (from) => show({ from, to: Math.max(choice.to, from + 1) }));
    selector(bar, "to_hour", hours(1), choice.to, (to) => show({ to, from: Math.min(choice.from, to - 1) }));
    [...bar.querySelectorAll("select")].find((node) => node.name === focused)?.focus({ preventScroll: true });
    drawRoute(body, data, line, choice);
    body.style.minHeight = "";
  };
  show({});
}
