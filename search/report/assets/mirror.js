// The mirror plot: observed peaks upwards, predicted ions downwards. mirrors.py packs the peaks.

const mirrorOfPsm = new Map(data.mirrors.rows.map((psm, number) => [psm, number]));

const PEAK_BYTES = 8;

// Decodes only this spectrum's part of the base64 text, so that no click waits for the whole.
function peaksOf({ offsets, peaks }, number, length) {
  const [from, to] = offsets.slice(number, number + 2).map((peak) => peak * PEAK_BYTES);
  const letters = atob(peaks.slice(4 * Math.floor(from / 3), 4 * Math.ceil(to / 3)));
  const bytes = Uint8Array.from(letters.substr(from % 3, to - from), (c) => c.charCodeAt(0));
  return range(bytes.length / PEAK_BYTES).map((i) => {
    const peak = new DataView(bytes.buffer, i * PEAK_BYTES);
    return {
      mz: peak.getFloat32(0, true),
      height: peak.getUint8(6) / 2.55,
      ...describeIon(peak.getInt16(4, true), data.mirrors.losses[peak.getUint8(7)], length),
    };
  });
}

function describeIon(ion, loss, length) {
  if (ion < 0) return { series: "plain", label: "" };
  const [cleavage, column] = [Math.floor(ion / 6), ion % 6];
  const [series, size] = column < 3 ? ["b", cleavage + 1] : ["y", length - cleavage - 1];
  const charge = ["", "\u00b2\u207a", "\u00b3\u207a"][column % 3];
  return { series, cleavage, loss, label: series + size + charge + (loss && `-${loss}`) };
}

// The sequence, with a mark at each cleavage for which a b or a y ion was seen.
function ladder(residues, observed) {
  const parts = residues.flatMap((residue, cleavage) => {
    const seen = new Set(
      observed.filter((peak) => peak.cleavage === cleavage).map((peak) => peak.series),
    );
    return [
      residue,
      html("span", { class: "cut" }, [...seen].map((series) => html("i", { class: series }))),
    ];
  });
  const style = `font-size: clamp(11px, ${80 / residues.length}cqi, 17px)`; // to fit one line
  return html("div", { class: "ladder", style }, parts);
}

// Tall peaks are labelled first, and a label that would cover another is left out.
function drawPeaks({ node, x, y }, peaks, sign, seenLabels) {
  const placed = [];
  for (const { mz, height, series, loss, label } of peaks.sort((a, b) => b.height - a.height)) {
    const [across, tip] = [x(mz), y(sign * height)];
    const kind = `peak ${series} ${loss ? "loss" : ""} ${seenLabels.has(label) ? "" : "unseen"}`;
    const hint = svg("title", {}, `${label} m/z ${mz.toFixed(3)}, ${height.toFixed(0)}%`);
    node.append(svg("line", { class: kind, x1: across, x2: across, y1: y(0), y2: tip }, hint));
    if (!label || height < (loss ? 8 : 3) || !placeLabel(placed, label, across, tip)) continue;
    node.append(
      svg("text", { class: `ion ${series}`, x: across, y: tip + (sign > 0 ? -4 : 12) }, label),
    );
  }
}

function mirrorPlot(observed, predicted, zoom) {
  const everyMz = [...observed, ...predicted]
    .filter((peak) => peak.height >= (peak.label ? 1 : 2))
    .map((peak) => peak.mz);
  const xRange = zoom ?? [Math.min(...everyMz) - 30, Math.max(...everyMz) + 30];
  const plot = axes({
    width: 680,
    height: 380,
    xRange,
    yRange: [-115, 115],
    xLabel: "m/z",
    yLabel: "Predicted (%)   |   Observed (%)",
    yText: (value) => String(Math.abs(value)),
  });
  const inView = (peak) => peak.mz >= xRange[0] && peak.mz <= xRange[1];
  const seenLabels = new Set(observed.map((peak) => peak.label));
  drawPeaks(plot, observed.filter(inView), 1, seenLabels);
  drawPeaks(plot, predicted.filter(inView), -1, seenLabels);
  plot.node.classList.add("mirror");
  onDrag(plot, (span) => plot.node.replaceWith(mirrorPlot(observed, predicted, span)));
  return plot.node;
}

// Calls back with the m/z range that was dragged over, or with nothing after a plain click.
function onDrag({ node, xValue, top, bottom, width }, done) {
  const box = svg("rect", { class: "selection", y: top, height: bottom - top, width: 0 });
  node.append(box);
  let start = null;
  const placeOf = (event) => {
    const frame = node.getBoundingClientRect();
    return ((event.clientX - frame.left) / frame.width) * width;
  };
  const spanTo = (event) => [start, placeOf(event)].sort((a, b) => a - b);
  fill(node, {
    pointerdown: (event) => (start = placeOf(event)),
    pointermove: (event) => {
      if (start === null || !event.buttons) return;
      const [from, to] = spanTo(event);
      fill(box, { x: from, width: to - from }, []);
    },
    pointerup: (event) => {
      if (start === null) return;
      const [from, to] = spanTo(event).map(xValue);
      done(Math.abs(placeOf(event) - start) > 5 && to - from > 0.01 ? [from, to] : undefined);
    },
  }, []);
}

function mirrorSection(psm) {
  if (!mirrorOfPsm.has(psm)) {
    const kept = counted(mirrorOfPsm.size);
    return html(
      "p",
      { class: "warning" },
      `To stay small, this file holds the peaks of ${kept} PSMs:
      variants and the best of each peptide first. This PSM is not among them.`,
    );
  }
  const residues = markedResidues(psm);
  const [observed, predicted] = [data.mirrors.observed, data.mirrors.predicted].map((packed) =>
    peaksOf(packed, mirrorOfPsm.get(psm), residues.length)
  );
  return [
    ladder(residues, observed),
    mirrorPlot(observed, predicted),
    html(
      "p",
      { class: "muted" },
      "Drag to zoom, click to reset. Pale ions were predicted but not seen; dashed ones lost a neutral.",
    ),
  ];
}
