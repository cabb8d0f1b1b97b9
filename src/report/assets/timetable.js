// The page of `timetable`. Its tables come with their own words, which the workbook has too.

/** A longer table shows this many rows until the reader asks for all. */
const FIRST_ROWS = 25;

/** @param {Element} main @param {Chapter[]} chapters */
function timetableView(main, chapters) {
  for (const chapter of chapters) {
    add(main, "h2", chapter.title[reader.language]);
    chapter.findings.forEach(({ words, is_warning }) => add(main, "p", words[reader.language], is_warning ? "alert" : ""));
    for (const own of chapter.tables) {
      const node = block(main, own.title[reader.language], own.note[reader.language]);
      if (own.key === "curve") drawCurve(node, own);
      else if (own.key === "timetable") drawByLine(node, own);
      else drawFolded(node, own);
    }
  }
}

/** @param {Element} parent @param {Bilingual} own @param {Bilingual["rows"]} rows */
function drawRows(parent, own, rows) {
  const cells = rows.map((row) => row.map((cell) => (typeof cell === "object" && "words" in cell ? cell.words[reader.language] : cell)));
  plainTable(parent, own.headers.map((header) => header[reader.language]), cells);
}

/** @param {Element} parent @param {Bilingual} own */
function drawFolded(parent, own) {
  const body = add(parent, "div");
  drawRows(body, own, own.rows.slice(0, FIRST_ROWS));
  if (own.rows.length <= FIRST_ROWS) return;
  add(body, "button", t("show_all", own.rows.length)).addEventListener("click", () => {
    clear(body);
    drawRows(body, own, own.rows);
  });
}

/** @param {Element} parent @param {Bilingual} own */
function drawCurve(parent, own) {
  const column = (/** @type {number} */ place) => own.rows.map((row) => /** @type {[number | null, number]} */ (row[place])[0]);
  chart(parent, [1, 2].map((place) => ({ name: t(place === 1 ? "days_used" : "days_checked"), x: column(0), y: column(place), mode: "lines+markers" })),
    { x: "hours_saved", y: "minutes_added", height: 320 });
}

/** A row starts with its line, its direction, and its times before and after. @param {Element} parent @param {Bilingual} own */
function drawByLine(parent, own) {
  const [bar, body] = [add(parent, "p"), add(parent, "div")];
  const changes = /** @type {Map<string, number>} */ (new Map());
  for (const [line, , before, after] of own.rows) changes.set(String(line), (changes.get(String(line)) ?? 0) + Number(before !== after));
  const lines = [...changes].sort((a, b) => b[1] - a[1]).map(([line]) => line);
  const hour = (/** @type {unknown} */ time) => (time ? Number(String(time).slice(0, 2)) + Number(String(time).slice(3, 5)) / 60 : null);
  const show = (/** @type {string} */ line) => {
    clear(body);
    const rows = own.rows.filter((row) => row[0] === line);
    const traces = [2, 3].map((place) => ({
      name: t(place === 2 ? "today" : "proposed"), mode: "markers", marker: { symbol: "line-ns-open", size: 16, line: { width: 2 } },
      x: rows.map((row) => hour(row[place])), y: rows.map((row) => -3 * Number(row[1]) - place), hovertext: rows.map((row) => String(row[place])), hoverinfo: "text",
    }));
    chart(body, traces, { x: "time_of_day", height: 220, yaxis: { rangemode: "normal", tickvals: [-2.5, -5.5], ticktext: [0, 1].map((way) => `${t("direction")} ${way}`) } });
    drawRows(body, own, rows);
  };
  selector(bar, "line", lines.map((line) => [line, line]), lines[0], show);
  show(lines[0]);
}
