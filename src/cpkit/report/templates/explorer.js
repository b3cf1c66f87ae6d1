// Draws the rank and the sample that the reader chooses, from the numbers of analysis/explorer.py.
// Labels are only ever set as text, so no label can become markup.
(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  const numbers = JSON.parse(byId("numbers").textContent);
  const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [380, 296, 72, 26, 246];
  const MISSING = -32768;
  const DASHES = ["", "6 3", "8 3 2 3", "2 3"];
  const MARKS = ["M-1,0a1,1 0 1 0 2,0a1,1 0 1 0-2,0", "M-.9,-.9h1.8v1.8h-1.8z", "M0,-1.2L1.1,.9H-1.1z", "M0,-1.3L1.1,0L0,1.3L-1.1,0z"];
  // A click chooses the nearest sample, if one is within this distance.
  const REACH = 24;
  const [ranks, samples] = [byId("choose-rank"), byId("choose-sample")];

  const unpacked = new Map();
  function unpack(text, Kind = Float64Array) {
    if (!unpacked.has(text)) {
      const letters = atob(text);
      const bytes = new Uint8Array(letters.length);
      for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
      unpacked.set(text, new Kind(bytes.buffer));
    }
    return unpacked.get(text);
  }

  function cellsOf(packed, sample) {
    const cells = new Float64Array(numbers.rows.labels.length * numbers.columns.labels.length);
    if (packed.levels) {
      const [levels, step] = [unpack(packed.levels, Int16Array), unpack(packed.steps)[sample]];
      const own = levels.subarray(sample * cells.length);
      return cells.map((_, i) => (own[i] === MISSING ? NaN : own[i] * step));
    }
    const [scores, basis] = [unpack(packed.scores), unpack(packed.basis)];
    for (let r = 0; r < packed.rank; r++) {
      const score = scores[sample * packed.rank + r];
      for (let i = 0; i < cells.length; i++) cells[i] += score * basis[r * cells.length + i];
    }
    return cells;
  }

  function add(parent, name, attributes, text) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    if (text !== undefined) element.textContent = text;
    return parent.appendChild(element);
  }

  function rounded(value) {
    const size = Math.abs(value);
    return size && (size < 1e-3 || size >= 1e6) ? value.toExponential(1) : `${+value.toPrecision(3)}`;
  }

  function span(lists) {
    let [low, high] = [Infinity, -Infinity];
    for (const list of lists) {
      for (const value of list) {
        if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
      }
    }
    return low < high ? [low, high] : low === high ? [low - 1, low + 1] : [0, 1];
  }

  // An axis has a title, its two ends, and ticks of a value, a text and any whole name.
  function numberAxis(title, lists) {
    const [low, high] = span(lists);
    const [rough, margin, ticks] = [(high - low) / 6, (high - low) / 25, []];
    const unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find((times) => times * unit >= rough);
    for (let k = Math.ceil(low / step); k * step <= high + margin && ticks.length < 9; k++) {
      ticks.push([k * step, step >= 1 && step < 1e6 ? `${k * step}` : rounded(k * step)]);
    }
    return { title, low: low - margin, high: high + margin, ticks };
  }

  // Names that do not fit side by side are slanted, and numbers are thinned out.
  function labelAxis({ title, labels }, room, isUpright) {
    const texts = labels.map((t) => (t.length > 8 ? `${t.slice(0, 3)}…${t.slice(-4)}` : t));
    const width = 10 + 8 * texts.reduce((n, text) => Math.max(n, text.length), 1);
    const slanted = !isUpright && labels.length * width > room && labels.some(isNaN);
    const step = Math.ceil((labels.length * (isUpright || slanted ? 22 : width)) / room);
    const ticks = texts.map((text, i) => [i, text, labels[i]]).filter(([i]) => i % step === 0);
    return { title, low: -0.5, high: labels.length - 0.5, ticks, slanted };
  }

  // A name that was cut shows whole under the pointer, and when it has the focus.
  function tick(svg, attributes, text, whole = text) {
    const element = add(svg, "text", attributes, text);
    if (whole === text) return;
    add(element, "title", {}, whole);
    element.setAttribute("tabindex", 0);
    element.setAttribute("aria-label", whole);
    let shown;
    element.onfocus = () => {
      const halo = { stroke: "#fff", "stroke-width": 6, "paint-order": "stroke", class: "whole-name" };
      shown = add(svg, "text", { x: LEFT + 4, y: BOTTOM - 8, ...halo }, whole);
    };
    element.onblur = () => shown?.remove();
  }

  function chart(parent, caption, across, up, right = WIDTH - 24) {
    const figure = parent.appendChild(document.createElement("figure"));
    const svg = add(figure, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": caption });
    figure.appendChild(document.createElement("figcaption")).textContent = caption;
    const x = (value) => LEFT + ((right - LEFT) * (value - across.low)) / (across.high - across.low);
    const y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - up.low)) / (up.high - up.low);
    const middle = { "text-anchor": "middle" };
    let lines = `M${LEFT},${TOP}V${BOTTOM}H${right}`;
    for (const [value, text, whole] of across.ticks) {
      lines += `M${x(value)},${BOTTOM}v4`;
      const transform = `translate(${x(value)},${BOTTOM + (across.slanted ? 12 : 18)}) rotate(${across.slanted ? -35 : 0})`;
      tick(svg, { transform, "text-anchor": across.slanted ? "end" : "middle" }, text, whole);
    }
    for (const [value, text, whole] of up.ticks) {
      lines += `M${LEFT},${y(value)}h-4`;
      tick(svg, { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, text, whole);
    }
    add(svg, "path", { d: lines, fill: "none", stroke: "#222" });
    if (!across.slanted) add(svg, "text", { x: (LEFT + right) / 2, y: HEIGHT - 10, ...middle }, across.title);
    add(svg, "text", { x: 8, y: 14 }, up.title);
    return { svg, x, y };
  }

  function dot(svg, cx, cy, fill, count, name, sample, mark = 0) {
    const transform = `translate(${cx},${cy}) scale(${count > 200 ? 1.8 : 3.5})`;
    const point = add(svg, "path", { d: MARKS[mark % MARKS.length], transform, fill });
    if (sample !== undefined) Object.assign(point.dataset, { sample, x: cx, y: cy });
    if (name) add(point, "title", {}, name);
  }

  function drawMode(parent, mode, whose = "") {
    const [columns, labels] = [mode.components.map((text) => unpack(text)), mode.labels ?? numbers.samples];
    const positions = mode.positions && Array.from(unpack(mode.positions));
    const across = positions
      ? numberAxis(mode.title, [positions])
      : labelAxis({ title: mode.title, labels }, WIDTH - LEFT - 24, false);
    const caption = `${mode.caption}${whose} along ${mode.title}.`;
    const { svg, x, y } = chart(parent, caption, across, numberAxis("", [[0], ...columns]));
    add(svg, "path", { d: `M${LEFT},${y(0)}H${WIDTH - 24}`, stroke: "#ccc" });
    add(svg, "text", { x: 8, y: 13 }, "Component");
    columns.forEach((column, r) => {
      const colour = numbers.colours[r % numbers.colours.length];
      const line = { fill: "none", stroke: colour, "stroke-width": 1.6, "stroke-dasharray": DASHES[r % 4] };
      const place = 112 + r * Math.min(48, 258 / columns.length);
      add(svg, "text", { x: place, y: 13, fill: colour, "font-weight": "bold" }, mode.names[r] ?? r + 1);
      if (positions) {
        add(svg, "path", { d: `M${place - 3},18h20`, ...line });
        add(svg, "polyline", { points: positions.map((position, i) => `${x(position)},${y(column[i])}`).join(" "), ...line });
      } else {
        dot(svg, place - 6, 8, colour, 1, "", undefined, r);
        column.forEach((v, i) => dot(svg, x(i), y(v), colour, column.length, labels[i], mode.labels ? undefined : i, r));
      }
    });
  }

  // Returns a function that rings one sample.
  function drawOutliers(parent, model) {
    const [[scores, residuals], cutoffs] = [model.distances.map((text) => unpack(text)), unpack(model.cutoffs)];
    const { svg, x, y } = chart(
      parent,
      "The outlier map. Orange samples stand out, and the chosen one is ringed.",
      numberAxis("Score distance", [[0, cutoffs[0]], scores]),
      numberAxis("Residual distance", [[0, cutoffs[1]], residuals]),
    );
    const d = `M${x(cutoffs[0])},${TOP}V${BOTTOM}M${LEFT},${y(cutoffs[1])}H${WIDTH - 24}`;
    add(svg, "path", { d, stroke: "#555", "stroke-dasharray": "4 3" });
    const standing = new Set(model.standsOut);
    numbers.samples.forEach((name, i) => {
      const colour = standing.has(i) ? numbers.colours[1] : "#888";
      dot(svg, x(scores[i]), y(residuals[i]), colour, standing.has(i) ? 1 : scores.length, name, i);
    });
    const ring = add(svg, "circle", { r: 8, fill: "none", stroke: "#111" });
    return (i) => {
      ring.setAttribute("cx", x(scores[i]));
      ring.setAttribute("cy", y(residuals[i]));
    };
  }

  // The first row of cells is at the bottom.
  function paint(svg, box, cells, columns, shades, [low, high]) {
    const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: cells.length / columns });
    const pixels = new ImageData(canvas.width, canvas.height);
    cells.forEach((value, i) => {
      const shade = 4 * Math.round(((shades.length / 4 - 1) * (value - low)) / (high - low));
      const place = (canvas.height - 1 - Math.floor(i / columns)) * columns + (i % columns);
      pixels.data.set(Number.isNaN(value) ? [191, 191, 191, 255] : shades.subarray(shade, shade + 4), 4 * place);
    });
    canvas.getContext("2d").putImageData(pixels, 0, 0);
    const style = "image-rendering: pixelated";
    add(svg, "image", { ...box, y: TOP, height: BOTTOM - TOP, href: canvas.toDataURL(), preserveAspectRatio: "none", style });
  }

  function drawCells(parent, caption, cells, kind, [low, high]) {
    const [right, shades] = [WIDTH - 76, unpack(numbers.shades[kind], Uint8Array)];
    const axes = [labelAxis(numbers.columns, right - LEFT, false), labelAxis(numbers.rows, BOTTOM - TOP, true)];
    const { svg } = chart(parent, caption, ...axes, right);
    paint(svg, { x: LEFT, width: right - LEFT }, cells, numbers.columns.labels.length, shades, [low, high]);
    paint(svg, { x: right + 8, width: 10 }, Array.from({ length: 64 }, (_, i) => i), 1, shades, [0, 63]);
    [high, (low + high) / 2, low].forEach((value, k) => {
      add(svg, "text", { x: right + 22, y: TOP + 8 + (k * (BOTTOM - TOP - 8)) / 2 }, rounded(value));
    });
  }

  let ringSample;
  function showSample() {
    const [model, i, parent] = [numbers.models[ranks.value], +samples.value, byId("of-sample")];
    const name = (isNaN(numbers.samples[i]) ? "" : "sample ") + numbers.samples[i];
    const data = cellsOf(numbers.data, i);
    const fit = cellsOf(model.fit, i);
    const rest = data.map((value, k) => value - fit[k]);
    const reach = span([[0], rest.map(Math.abs)])[1];
    parent.replaceChildren();
    drawCells(parent, `The data of ${name}.`, data, "level", span([data, fit]));
    drawCells(parent, `Its fit at rank ${model.name}.`, fit, "level", span([data, fit]));
    drawCells(parent, "Its residuals: the data less the fit.", rest, "signed", [-reach, reach]);
    for (const mode of model.modes.filter((own) => own.slices)) drawMode(parent, { ...mode, ...mode.slices[i] }, ` of ${name}`);
    parent.classList.toggle("fours", parent.children.length === 4);
    const verdict = model.standsOut.includes(i) ? "stands out" : "does not stand out";
    byId("about-sample").textContent =
      `At rank ${model.name}, ${name} ${verdict} (p ${model.p[i]}). ` +
      `Its largest residual in these maps is ${rounded(reach)}.`;
    ringSample(i);
  }

  function showRank() {
    const [model, parent] = [numbers.models[ranks.value], byId("of-rank")];
    parent.replaceChildren();
    model.modes.filter((mode) => !mode.slices).forEach((mode) => drawMode(parent, mode));
    ringSample = drawOutliers(parent, model);
    parent.classList.toggle("fours", parent.children.length === 4);
    byId("about-rank").textContent = `Rank ${model.name} explains ${model.percent}% of the data that it is fitted to.`;
    showSample();
  }

  numbers.models.forEach((model, k) => ranks.add(new Option(model.name + (k === numbers.chosen ? " (chosen)" : ""), k)));
  numbers.order.forEach((i) => samples.add(new Option(numbers.samples[i], i)));
  ranks.value = numbers.chosen;
  ranks.onchange = showRank;
  samples.onchange = showSample;
  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    byId(id).onclick = () => {
      samples.selectedIndex = (samples.selectedIndex + step + samples.length) % samples.length;
      showSample();
    };
  }
  byId("of-rank").onclick = ({ target, clientX, clientY }) => {
    const svg = target.closest("svg");
    if (!svg) return;
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
    let [nearest, least] = [undefined, REACH];
    for (const { dataset } of svg.querySelectorAll("[data-sample]")) {
      const distance = Math.hypot(dataset.x - x, dataset.y - y);
      if (distance < least) [nearest, least] = [dataset.sample, distance];
    }
    if (nearest === undefined) return;
    samples.value = nearest;
    showSample();
  };
  // The view is two printed columns wide, with three charts in a row.
  byId("save").onclick = () => {
    const charts = [...byId("explorer").querySelectorAll("figure > svg")];
    const [width, height] = [3 * WIDTH, Math.ceil(charts.length / 3) * (HEIGHT + 40)];
    const size = { viewBox: `0 0 ${width} ${height}`, width: "7in", height: `${(7 * height) / width}in` };
    const sheet = add(document.createElement("div"), "svg", { ...size, "font-family": "sans-serif", "font-size": 14 });
    charts.forEach((own, k) => {
      const group = add(sheet, "g", { transform: `translate(${(k % 3) * WIDTH},${Math.floor(k / 3) * (HEIGHT + 40)})` });
      group.append(...own.cloneNode(true).childNodes);
      add(group, "text", { x: 8, y: HEIGHT + 18 }, own.getAttribute("aria-label").split(". ")[0]);
    });
    const href = URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(sheet)], { type: "image/svg+xml" }));
    const download = `rank_${numbers.models[ranks.value].name}_${numbers.samples[samples.value]}.svg`;
    Object.assign(document.createElement("a"), { href, download }).click();
  };
  showRank();
  // After Back, a browser may put the selectors back only once this script has run.
  addEventListener("pageshow", () => setTimeout(showRank));
})();
