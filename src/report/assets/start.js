// Draws the page, and again when the language changes.

(() => {
  const [data, status] = ["data", "status"].map((id) => JSON.parse(document.getElementById(id)?.textContent ?? "null"));
  const views = { nightly: nightlyView, fit: fitView, validate: validateView, headways: headwaysView, simulate: simulateView, express: expressView, design: designView, service: serviceView, timetable: timetableView };
  const view = /** @type {keyof typeof views} */ (document.body.dataset.view);
  const [header, main] = [...document.querySelectorAll("header, main")];
  const draw = () => {
    [header, main].forEach(clear);
    document.documentElement.lang = reader.language ? "ja" : "en";
    add(header, "h1", `${t(`view_${view}`)} · ${document.body.dataset.title}`);
    Object.assign(add(header, "button", t("other_language")), { id: "language" }).addEventListener("click", () => {
      reader.language = 1 - reader.language;
      draw();
    });
    views[view](main, data, status);
    add(main, "footer", t("footer"), "note");
    drawNext();
  };
  draw();
  addEventListener("beforeprint", () => {
    for (let left = undrawn.length; left > 0; left--) drawNext();
  });
})();
