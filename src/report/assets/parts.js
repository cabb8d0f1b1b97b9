// What every page is built from. Users' text goes in as text, never as markup.

/** Told apart by colour-blind readers, and in grey print by their order. */
const COLOURS = ["#0b6aa2", "#d9730d", "#1b8a68", "#b0457f", "#5aa9dd", "#8a6d1d", "#6b5fb5", "#8894a0", "#c9ced4"];
const reader = { language: (location.hash === "#ja" || (location.hash !== "#en" && navigator.language.startsWith("ja"))) ? 1 : 0 };

const undrawn = /** @type {{ node: HTMLElement, traces: object[], layout: object }[]} */ ([]);

/** @param {Word} key @param {...(string | number)} values */
function t(key, ...values) {
  return WORDS[key][reader.language].replace(/\{(\d)\}/g, (_, index) => String(values[Number(index)]));
}

/** A name from the data, translated where the page knows it. @param {string} name */
function known(name) {
  return Object.hasOwn(WORDS, name) ? t(/** @type {Word} */ (name)) : name;
}

/** @param {number | null} value @param {number} digits */
function figure(value, digits = 0) {
  return value === null ? "–" : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** @param {number | null} share @returns {Cell} */
function percent(share) {
  return [share === null ? null : 100 * share, 1];
}

/** @param {number[]} values */
function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

/** Plotly reads tags in its labels. @param {string} text */
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** In Latin letters. @param {string} text */
function width(text) {
  return sum([...text].map((letter) => (letter > "\u2e7f" ? 1.7 : 1)));
}

/** @param {string} text @param {number} length */
function shortened(text, length) {
  const letters = [...text];
  while (width(letters.join("")) > length) letters.pop();
  return letters.length < [...text].length ? `${letters.join("")}…` : text;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Element} parent @param {Tag} tag @param {string} text @param {string} className
 */
function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

/** @param {Element} node */
function clear(node) {
  node.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  node.replaceChildren();
}

/** @param {Element} parent @param {Word} title */
function section(parent, title) {
  const node = add(parent, "section");
  add(node, "h2", t(title)).id = title;
  return node;
}

/** @param {Element} parent @param {string} title @param {string} note */
function block(parent, title, note = "") {
  const node = add(parent, "div", "", "figure");
  add(node, "h3", title);
  if (note) add(node, "p", note, "note");
  return node;
}

/** @param {Element} parent @param {[label: Word, value: string][]} items */
function tiles(parent, items) {
  const row = add(parent, "div", "", "tiles");
  for (const [label, value] of items) {
    const tile = add(row, "div", "", "tile");
    add(tile, "span", t(label), "note");
    add(tile, "b", value).dataset.figure = label;
  }
}

/** @param {Element} parent @param {Word[]} headers @param {Cell[][]} rows */
function table(parent, headers, rows) {
  plainTable(parent, headers.map((header) => t(header)), rows);
}

/** @param {Element} parent @param {string[]} headers @param {Cell[][]} rows */
function plainTable(parent, headers, rows) {
  if (rows.length === 0) return void add(parent, "p", t("nothing"), "note");
  const node = add(add(parent, "div", "", "table"), "table");
  const head = add(add(node, "thead"), "tr");
  headers.forEach((header, i) => add(head, "th", header, typeof rows[0][i] === "string" ? "" : "number"));
  const body = add(node, "tbody");
  for (const row of rows) {
    const line = add(body, "tr");
    row.forEach((cell) => (typeof cell === "string" ? add(line, "td", cell) : add(line, "td", figure(...cell), "number")));
  }
}

/**
 * @template {string | number} Value
 * @param {Element} parent @param {Word} label @param {[Value, string][]} options @param {Value} chosen @param {(value: Value) => void} onChange
 */
function selector(parent, label, options, chosen, onChange) {
  const node = add(add(parent, "label", t(label)), "select");
  node.name = label;
  for (const [value, text] of options) Object.assign(add(node, "option", text), { value, selected: value === chosen });
  node.addEventListener("change", () => onChange(options[node.selectedIndex][0]));
}

/** Stops by position, since a loop has one name twice. @param {string[]} names @param {number} most */
function stopTicks(names, most) {
  const shown = names.map((_, i) => i).filter((i) => i % Math.ceil(names.length / most) === 0);
  return { tickvals: shown, ticktext: shown.map((i) => plain(shortened(names[i], 18))), tickfont: { size: 11 }, zeroline: false };
}

/** @param {Element} parent @param {object[]} traces @param {Axes} axes */
function chart(parent, traces, axes) {
  const node = add(parent, "div");
  // Margins are worked out here, since letting the library find them draws each chart several times.
  const widest = (/** @type {{ ticktext?: string[] } | undefined} */ axis) => 6.6 * Math.max(0, ...(axis?.ticktext ?? []).map(width));
  const axis = (/** @type {Word | undefined} */ title) => ({ title: { text: title && t(title), standoff: 8 }, gridcolor: "#e9edf1", exponentformat: "none", separatethousands: true });
  const alongRoute = axes.stops && { ...stopTicks(axes.stops, innerWidth / (parent.closest(".pair") ? 40 : 19)), tickangle: -50, showgrid: false, range: [-0.7, axes.stops.length - 0.3] };
  const [left, below] = [widest(axes.yaxis), 0.77 * widest(alongRoute)];
  const layout = {
    height: (axes.height ?? 290) + below,
    margin: { l: Math.max(72, left + (axes.y ? 44 : 16)), r: 20, t: 34, b: 50 + below },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1d2733" },
    colorway: COLOURS,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { ...axis(axes.x), ...alongRoute, ...axes.xaxis },
    yaxis: { ...axis(axes.y), rangemode: "tozero", ...axes.yaxis },
    ...axes.layout,
  };
  node.style.height = `${layout.height}px`;
  if (undrawn.push({ node, traces, layout }) === 1) setTimeout(drawNext);
  delete document.body.dataset.drawn;
}

/** One chart at a time, the nearest to the screen first, so that the page answers at once. */
function drawNext() {
  // The library comes last in the page, so that the text and tables show while it loads.
  if (typeof Plotly === "undefined") return void setTimeout(drawNext, 10);
  const distance = (/** @type {{ node: HTMLElement }} */ { node }) => (node.isConnected ? Math.abs(node.getBoundingClientRect().top - innerHeight / 3) : 0);
  const next = undrawn.sort((a, b) => distance(b) - distance(a)).pop();
  if (next?.node.isConnected) void Plotly.newPlot(next.node, next.traces, next.layout, { displaylogo: false, responsive: true, modeBarButtonsToRemove: ["select2d", "lasso2d"] });
  if (undrawn.length > 0) setTimeout(drawNext);
  else document.body.dataset.drawn = document.documentElement.lang;
}

/** A series along the route, named on hover. @param {string[]} names @param {string} name @param {(number | null)[]} y @param {object} style */
function byStop(names, name, y, style = {}) {
  return { name: plain(name), y, hovertext: names.map(plain), hovertemplate: "%{hovertext}: %{y:,.1f}", mode: "lines+markers", marker: { size: 5 }, ...style };
}

/** Axes on which a metre is as long north as east. @param {number[]} latitudes @returns {Axes} */
function mapAxes(latitudes) {
  const scaleratio = 1 / Math.cos((Math.min(80, Math.abs(sum(latitudes) / latitudes.length)) * Math.PI) / 180);
  return { x: "longitude", y: "latitude", height: 560, yaxis: { rangemode: "normal", scaleanchor: "x", scaleratio, zeroline: false }, xaxis: { zeroline: false } };
}

/** @param {Element} parent @param {number[][]} trips stopIndex, second, stopIndex, second, ... @param {string[]} names @param {number[]} hours */
function timeDistance(parent, trips, names, [from, to]) {
  const traces = [0, 1, 2].map((colour) => ({ x: /** @type {(number | null)[]} */ ([]), y: /** @type {(number | null)[]} */ ([]), mode: "lines", line: { width: 1.2, color: COLOURS[colour] }, hoverinfo: "skip" }));
  trips.forEach((trip, number) => {
    const { x, y } = traces[number % 3];
    for (let i = 0; i < trip.length; i += 2) {
      x.push(trip[i + 1] / 3600);
      y.push(trip[i]);
    }
    x.push(null);
    y.push(null);
  });
  const step = to - from > 4 ? 1 : 0.25;
  const tickvals = Array.from({ length: Math.floor((to - from) / step) + 1 }, (_, i) => from + i * step);
  const ticktext = tickvals.map((hour) => `${Math.floor(hour)}:${String(Math.round((hour % 1) * 60)).padStart(2, "0")}`);
  chart(parent, traces, { x: "time_of_day", height: 520, xaxis: { range: [from, to], tickvals, ticktext }, yaxis: stopTicks(names, 30), layout: { showlegend: false } });
}

/** @param {Element} parent @param {FitView} view */
function drawFit(parent, view) {
  view.problems.forEach((problem) => add(parent, "p", problem, "alert"));
  if (view.curves.length === 0) return;
  const pair = add(parent, "div", "", "pair");
  const [left, right] = [block(pair, t("histogram")), block(pair, t("qq"))];
  const bars = { type: "bar", name: t("observed"), x: view.bars.map((bar) => bar[0]), y: view.bars.map((bar) => bar[1]), width: view.bar_width * 0.94, marker: { color: "#cfd7df" } };
  const style = (/** @type {number} */ i) => ({ name: known(view.curves[i].fit.family), line: { color: COLOURS[i], width: i ? 1.2 : 2.6 }, marker: { color: COLOURS[i], size: i ? 4 : 6 } });
  chart(left, [bars, ...view.curves.map((curve, i) => ({ ...style(i), mode: "lines", x: view.xs, y: curve.densities }))], { x: "seconds", y: "density", height: 340 });
  const ends = [view.quantiles[0], view.quantiles[view.quantiles.length - 1]];
  const diagonal = { x: ends, y: ends, mode: "lines", line: { color: "#8894a0", dash: "dot" }, showlegend: false };
  const points = view.curves.map((curve, i) => ({ ...style(i), mode: "markers", x: curve.quantiles, y: view.quantiles }));
  chart(right, [diagonal, ...points], { x: "fitted_s", y: "observed_s", height: 340 });
  const verdict = (/** @type {Fit} */ fit) => t(!fit.converged ? "not_converged" : fit.ks_p <= 0.05 ? "rejected" : "not_rejected");
  const values = (/** @type {Fit} */ fit) => Object.entries(fit.parameters).map(([name, value]) => `${name} ${Number(value.toPrecision(4))}`).join(", ");
  table(block(parent, t("ks_result"), t("ks_note")), ["family", "parameters", "samples", "aic", "ks_statistic", "ks_p", "ks_p_textbook", "verdict"],
    view.curves.map(({ fit }) => [known(fit.family), values(fit), [fit.samples, 0], [fit.aic, 1], [fit.ks_statistic, 3], [fit.ks_p, 3], [fit.ks_p_textbook, 3], verdict(fit)]));
}

/** @param {Element} parent @param {FitView[]} views @param {(group: string) => string} label */
function chooseFit(parent, views, label) {
  const [bar, body] = [add(parent, "p"), add(parent, "div")];
  const show = (/** @type {number} */ index) => {
    clear(body);
    drawFit(body, views[index]);
  };
  if (views.length === 0) return;
  selector(bar, "group", views.map((view, i) => [i, label(view.group)]), 0, show);
  show(0);
}
