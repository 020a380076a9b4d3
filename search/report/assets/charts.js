// The six charts at the top, and the axes that the mirror plot shares with them.

function ticks([low, high], wanted) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return range(count).map((i) => Number(((first + i) * step).toPrecision(12)));
}

function axes({ width = 440, height = 190, xRange, yRange, xLabel, yLabel, yText = counted }) {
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
    ticks(xRange, 7).map((value) => svg("text", { x: x(value), y: bottom + 15 }, String(value))),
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

function chartCard(title, entries, drawing) {
  const content = drawing ? [legend(entries), drawing] : html("p", { class: "muted" }, "No data.");
  return html("div", { class: "card" }, html("h2", {}, title), content);
}

function identificationCard(curves) {
  const series = [
    ["target", "With DMSS", curves.with],
    ["plain", "Without DMSS", curves.without],
    ["variant", "Variants", curves.variants],
  ].filter(([kind, , counts]) => kind !== "variant" || counts.at(-1) > 0);
  const { node, x, y, top, bottom } = axes({
    xRange: [0, curves.q.at(-1)],
    yRange: countRange(series.map(([, , counts]) => counts.at(-1))),
    xLabel: "q-value",
    yLabel: "Accepted PSMs",
  });
  node.append(
    svg("line", { class: "rule", x1: x(data.fdr), x2: x(data.fdr), y1: top, y2: bottom }),
  );
  for (const [kind, , counts] of [...series].reverse()) {
    const steps = counts.map((count, i) => `H${x(curves.q[i])}V${y(count)}`).join("");
    node.append(svg("path", { class: `curve ${kind}`, d: `M${x(0)} ${y(0)}${steps}` }));
  }
  return chartCard("Identifications", series, node);
}

function histogramCard(title, xLabel, targetName, histograms) {
  if (!histograms) return chartCard(title);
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
  if (!times.x.length) return chartCard("Retention time");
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

function drawCharts(charts) {
  byId("charts").append(
    identificationCard(charts.identifications),
    histogramCard("Scores", "Score of database PSMs", "Targets", charts.scores),
    histogramCard("Agreement with the prediction", "Spectral angle", "Accepted", charts.angles),
    histogramCard(
      "Precursor mass error",
      "Observed - calculated (ppm)",
      "Accepted",
      charts.massErrors,
    ),
    retentionCard(charts.times),
    histogramCard(
      "Retention time error",
      "Observed - predicted (min)",
      "Accepted",
      charts.timeErrors,
    ),
  );
}
