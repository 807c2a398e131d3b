// Shows each block's rows for the chosen bank, segment and model. Sets text, never markup.
(() => {
  "use strict";
  const form = document.querySelector("form");
  const theme = JSON.parse(document.getElementById("theme").textContent);
  const charts = new Map();

  async function draw(block, key) {
    if (!charts.has(block)) {
      charts.set(block, JSON.parse(block.querySelector("script").textContent));
    }
    const chart = charts.get(block);
    const place = block.querySelector(".drawing");
    chart.drawn?.finalize();
    place.replaceChildren();
    if (!(key in chart.parts)) return false;
    const values = chart.parts[key].map((row) =>
      Object.fromEntries(chart.columns.map((name, i) => [name, row[i]])),
    );
    const size = { width: place.clientWidth, autosize: { type: "fit-x", contains: "padding" } };
    const { field, pixels } = chart.spec.usermeta ?? {};
    if (field) size.height = pixels * new Set(values.map((row) => row[field])).size;
    // `ast` interprets expressions, since the page's policy forbids eval.
    const options = { actions: false, ast: true, config: theme, renderer: "svg" };
    const target = place.appendChild(document.createElement("div"));
    try {
      chart.drawn = await vegaEmbed(target, { ...chart.spec, ...size, data: { values } }, options);
    } catch (error) {
      target.className = "alert";
      target.textContent = `This chart could not be drawn: ${error.message}`;
    }
    return true;
  }

  function reveal(block, key) {
    const parts = [...block.querySelectorAll("[data-key]")];
    for (const part of parts) part.hidden = part.dataset.key !== key;
    return parts.some((part) => !part.hidden);
  }

  async function show(changed) {
    for (const block of document.querySelectorAll("article")) {
      const names = block.dataset.by.split(",").filter(Boolean);
      if (changed && !names.includes(changed)) continue;
      const lists = names.map((name) => form.elements[name]);
      const key = lists.map((list) => list.value).join();
      const scope = lists.map((list) => `${list.dataset.name} ${list.selectedOptions[0].text}`);
      block.querySelector(".scope")?.replaceChildren(scope.join(" · "));
      const found = block.classList.contains("chart") ? await draw(block, key) : reveal(block, key);
      block.querySelector(".nothing").hidden = found;
    }
  }

  // One at a time, or a slow chart of an earlier choice could land under a later heading.
  let queue = Promise.resolve();
  function update(changed) {
    queue = queue.then(async () => {
      document.body.ariaBusy = "true";
      await show(changed);
      document.body.ariaBusy = "false";
    });
  }

  form.hidden = false;
  form.autocomplete = "off";
  form.addEventListener("change", (event) => update(event.target.name));
  addEventListener("beforeprint", () => {
    for (const folded of document.querySelectorAll("details")) folded.open = true;
  });
  update();
})();
