// The charts at the top, and the axes that the mirror plot shares with them.

function ticks([low, high], wanted) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return range(count).map((i) => Number(((first + i) * step).toPrecision(12)));
}

function axes({ width = 440, height = 190, xRange, yRange, xLabel, yLabel, ...style }) {
  const { yText = counted, xTicks = ticks(xRange, width / 60).map((at) => [at, String(at)]) } = style;
  const [left, right, top, bottom] = [58, width - 14, 10, height - 36];
  const x = (value) => left + ((value - xRange[0]) / (xRange[1] - xRange[0])) * (right - left);
  const y = (value) => bottom - ((value - yRange[0]) / (yRange[1] - yRange[0])) * (bottom - top);
  const node = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${yLabel} by ${xLabel}` },
    ticks(yRange, 5).flatMap((value) => [
      svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
      svg("text", { class: "tick-y", x: left - 6, y: y(value) + 4 }, yText(value)),
    ]),
    xTicks.map(([value, text]) => svg("text", { x: x(value), y: bottom + 15 }, text)),
    svg("text", { x: (left + right) / 2, y: height - 4 }, xLabel),
    svg("text", { transform: `translate(10 ${(top + bottom) / 2}) rotate(-90)` }, yLabel),
  );
  const xValue = (place) => xRange[0] + ((place - left) / (right - left)) * (xRange[1] - xRange[0]);
  return { node, x, y, xValue, top, bottom, width };
}

const countRange = (counts) => [0, 1.05 * Math.max(5, ...counts)];

function legend(entries) {
  const items = entries.map(([kind, name]) => html("span", { class: kind }, name));
  return html("p", { class: "legend" }, items);
}

const chartCard = (title, entries, drawing) =>
  html("div", { class: "card" }, html("h2", {}, title), legend(entries), drawing);

function identificationCard(curves) {
  const series = [
    ["plain", "Database without DMSS", curves.without],
    ...KINDS.map(({ key, name }) => [key, name, curves[key]]),
  ].filter(([, , counts]) => counts.at(-1) > 0);
  const { node, x, y, top, bottom } = axes({
    xRange: [0, curves.q.at(-1)],
    yRange: countRange(series.map(([, , counts]) => counts.at(-1))),
    xLabel: "q-value",
    yLabel: "Accepted PSMs",
  });
  node.append(
    svg("line", { class: "rule", x1: x(data.fdr), x2: x(data.fdr), y1: top, y2: bottom }),
  );
  for (const [kind, , counts] of series) {
    const steps = counts.map((count, i) => `H${x(curves.q[i])}V${y(count)}`).join("");
    node.append(svg("path", { class: `curve ${kind}`, d: `M${x(0)} ${y(0)}${steps}` }));
  }
  return chartCard("Identifications", series, node);
}

function histogramCard(title, xLabel, targetName, histograms) {
  if (!histograms) return null;
  const { edges, targets, decoys } = histograms;
  const xRange = [edges[0], edges.at(-1)];
  const yRange = countRange([...targets, ...decoys]);
  const { node, x, y } = axes({ xRange, yRange, xLabel, yLabel: "PSMs" });
  const width = x(edges[1]) - x(edges[0]) - 1;
  const series = [["target", targetName, targets], ["decoy", "Decoys", decoys]];
  for (const [kind, name, counts] of series) {
    counts.forEach((count, i) => {
      const box = { x: x(edges[i]), y: y(count), width, height: y(0) - y(count) };
      const tip = svg("title", {}, `${name}: ${counted(count)}`);
      node.append(svg("rect", { class: `bar ${kind}`, ...box }, tip));
    });
  }
  return chartCard(title, series, node);
}

function retentionCard(times) {
  if (!times.x.length) return null;
  const [low, high] = [Math.min(...times.x, ...times.y), Math.max(...times.x, ...times.y)];
  const margin = 0.03 * (high - low) || 1;
  const both = [low - margin, high + margin];
  const labels = { xLabel: "Observed (min)", yLabel: "Predicted (min)" };
  const { node, x, y } = axes({ xRange: both, yRange: both, ...labels });
  node.append(
    ...times.x.map((t, i) =>
      svg("circle", { class: "dot target", cx: x(t), cy: y(times.y[i]), r: 2 })
    ),
    svg("line", { class: "rule", x1: x(low), y1: y(low), x2: x(high), y2: y(high) }),
  );
  return chartCard("Retention time", [["target", "Accepted"]], node);
}

function channelChart(intensities, width, height) {
  const { names } = channels;
  const step = Math.ceil((names.length * 34) / (width - 70)); // so that no two labels touch
  const { node, x, y } = axes({
    width,
    height,
    xRange: [-0.5, names.length - 0.5],
    yRange: [0, 1.05 * Math.max(...intensities) || 1],
    xLabel: `Channel of ${channels.kit}`,
    yLabel: "Intensity",
    yText: (value) => value.toLocaleString("en-US", { notation: "compact" }),
    xTicks: names.map((name, i) => [i, name]).filter(([i]) => i % step === 0),
  });
  intensities.forEach((value, i) => {
    const box = { x: x(i - 0.4), y: y(value), width: x(0.8) - x(0), height: y(0) - y(value) };
    const tip = svg("title", {}, `${names[i]}: ${counted(value)}`);
    node.append(svg("rect", { class: "bar channel target", ...box }, tip));
  });
  return node;
}

// One line for each mass shift. The tallest are named, and a click lists a shift's PSMs.
function shiftCard({ shift, name, sites, psms: counts }, choose) {
  const { node, x, y } = axes({
    width: 1200,
    height: 220,
    xRange: [Math.min(0, ...shift) - 25, Math.max(0, ...shift) + 25],
    yRange: [0, 1.2 * Math.max(5, ...counts)],
    xLabel: "Mass shift (Da)",
    yLabel: "Accepted PSMs",
  });
  const [placed, least] = [[], Math.max(...counts) / 10];
  for (const i of range(shift.length).sort((a, b) => counts[b] - counts[a])) {
    const [across, tip, label] = [x(shift[i]), y(counts[i]), name[i] || signed(shift[i])];
    const click = () => choose(name[i] || signed(shift[i]).split(".")[0] + ".");
    const hint = svg("title", {}, `${signed(shift[i])} ${name[i]} ${sites[i]}`);
    const box = { x: across - 1.5, y: tip, width: 3, height: y(0) - tip };
    node.prepend(svg("rect", { class: "bar shift modified", ...box, click }, hint));
    if (counts[i] >= least && placeLabel(placed, label, across, tip)) {
      node.append(svg("text", { class: "ion shift modified", x: across, y: tip - 4, click }, label));
    }
  }
  const advice = data.suggestion && html("pre", {}, data.suggestion);
  return wideCard("Modifications that were not searched for", node, advice);
}

// Whether a label fits beside those placed so far. If so, it joins them.
function placeLabel(placed, label, x, y) {
  const reach = 3.3 * label.length + 2;
  const covers = ([a, b, own]) => Math.abs(a - x) < reach + own && Math.abs(b - y) < 11;
  return !placed.some(covers) && placed.push([x, y, reach]);
}

function fileCard(files) {
  const kinds = KINDS.map(({ key, name }) => [`${name.replace(/s$/, "")} PSMs`, files[`${key}_psms`]]);
  const columns = [["Spectra", files.spectra], ...kinds, ["Peptides", files.peptides]];
  const line = (tag, first, cells) =>
    html("tr", {}, html(tag, {}, first), cells.map((text) => html(tag, { class: "number" }, text)));
  const rows = files.file.map((file, i) => line("td", file, columns.map(([, n]) => counted(n[i]))));
  const table = html("table", {}, line("th", "File", columns.map(([name]) => name)), rows);
  return wideCard("Files", html("div", { class: "files" }, table));
}

const wideCard = (title, ...content) =>
  html("div", { class: "card wide" }, html("h2", {}, title), content);

function drawCharts(charts, chooseShift) {
  const kind = `${KINDS[charts.kind].name.toLowerCase().replace(/s$/, "")} PSMs`;
  const accepted = `Accepted ${kind}`;
  const cards = [
    identificationCard(charts.identifications),
    histogramCard("Scores", `Score of ${kind}`, "Targets", charts.scores),
    histogramCard("Agreement with the prediction", "Spectral angle", accepted, charts.angles),
    histogramCard("Precursor error", "Observed - calculated (ppm)", accepted, charts.massErrors),
    retentionCard(charts.times),
    histogramCard("Retention time error", "Observed - predicted (min)", accepted, charts.timeErrors),
  ].filter(Boolean);
  fill(byId("charts"), { style: `--columns: ${cards.length === 4 ? 2 : 3}` }, [
    cards,
    charts.shifts.shift.length > 0 && shiftCard(charts.shifts, chooseShift),
    channels && wideCard("Reporter ions of accepted PSMs", channelChart(channels.total, 1200, 170)),
    data.files.length > 1 && fileCard(charts.files),
  ]);
}
