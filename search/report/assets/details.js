// The panel beside the table, for one PSM or one protein group.

function facts(entries) {
  const items = Object.entries(entries)
    .filter(([, value]) => value)
    .map(([name, value]) =>
      html("div", {}, html("dt", { class: "muted" }, name), html("dd", {}, value))
    );
  return html("dl", { class: "facts" }, items);
}

const badge = (kind) => html("span", { class: `badge ${kind}` }, kind);
const section = (title, ...content) => [html("h3", {}, title), ...content];

function firstNames(names) {
  const more = names.length > 6 ? ` and ${counted(names.length - 6)} more` : "";
  return names.slice(0, 6).join("; ") + more;
}

function residueConfidences(psm) {
  const cells = residuesOf(psms.denovo[psm]).map(({ text, letter, isModified }, i) => {
    const confidence = Number(psms.confidence[psm].substr(2 * i, 2));
    const style = `--share: ${0.6 * confidence}%`;
    return html(
      "span",
      { style, title: text },
      letter + (isModified ? "*" : ""),
      html("small", {}, confidence),
    );
  });
  return html("div", { class: "confidences" }, cells);
}

function psmDetails(psm) {
  const [time, predicted] = [psms.time[psm], psms.predictedTime[psm]];
  const isotope = psms.isotope[psm] ? `, isotope ${psms.isotope[psm]}` : "";
  const spectrum = [data.files[psms.file[psm]], `index ${psms.index[psm]}`, psms.title[psm]];
  return [
    html(
      "h2",
      {},
      `${psms.peptide[psm]} ${psms.charge[psm]}+`,
      psms.variant[psm] > 0 && badge("variant"),
      psms.decoy[psm] > 0 && badge("decoy"),
    ),
    html("p", { class: "muted" }, firstNames(proteinsOf(psm).split("; "))),
    html("p", { class: "muted" }, spectrum.filter(Boolean).join(" \u00b7 ")),
    facts({
      "q-value": qText(psms.q[psm]),
      "Spectral angle": fixed(2)(psms.angle[psm]),
      "Precursor m/z": fixed(4)(psms.mz[psm]),
      "Mass error": psms.ppm[psm] !== null && `${psms.ppm[psm].toFixed(1)} ppm${isotope}`,
      "Retention time": time !== null && `${time.toFixed(1)} min`,
      Predicted: predicted !== null && `${predicted.toFixed(1)} min`,
      Substitutions: psms.substitutions?.[psm],
    }),
    psms.flag?.[psm] && html("p", { class: "warning" }, `Explained equally well by: ${psms.flag[psm]}`),
    mirrorSection(psm),
    psms.denovo?.[psm] &&
    section("De novo answer, with each residue's confidence (%)", residueConfidences(psm)),
    psms.alignment?.[psm] && section("Alignment", html("pre", {}, psms.alignment[psm])),
  ];
}

// What covers each residue: "target", "variant" (and no database peptide) or "".
function coverageMarks(sequence, members, variants) {
  const fold = (letters) => letters.replace(/[IJ]/g, "L");
  const [folded, marks] = [fold(sequence), Array(sequence.length).fill("")];
  const mark = (kind, letters) => {
    const peptide = fold(letters);
    if (!peptide) return;
    for (let at = folded.indexOf(peptide); at >= 0; at = folded.indexOf(peptide, at + 1)) {
      marks.fill(kind, at, at + peptide.length);
    }
  };
  variants.forEach((psm) => mark("variant", psms.databasePeptide?.[psm] ?? ""));
  members.forEach((psm) => mark("target", bareLetters(psms.peptide[psm])));
  return marks;
}

function coverageSection(sequence, members, variants) {
  const marks = coverageMarks(sequence, members, variants);
  const starts = range(marks.length).filter((i) => i === 0 || marks[i] !== marks[i - 1]);
  const spans = starts.map((start, i) => ({
    start,
    end: starts[i + 1] ?? marks.length,
    kind: marks[start],
  }));
  const strip = svg(
    "svg",
    {
      viewBox: `0 0 ${marks.length} 1`,
      preserveAspectRatio: "none",
      height: 14,
      style: "margin: 6px 0 10px",
    },
    spans.map(({ start, end, kind }) => {
      const box = { x: start, width: end - start, y: kind ? 0 : 0.4, height: kind ? 1 : 0.2 };
      return svg("rect", { class: `bar ${kind || "plain"}`, ...box });
    }),
  );
  const letters = spans.map(({ start, end, kind }) =>
    html("span", { class: kind, title: `${start + 1}-${end}` }, sequence.slice(start, end))
  );
  const key = legend([
    ["target", "Peptides"],
    ...(variants.length ? [["variant", "Variants"]] : []),
  ]);
  return section("Coverage", key, strip, html("div", { class: "coverage" }, letters));
}

function peptideLinks(title, rows) {
  const links = rows.map((psm) =>
    html(
      "button",
      { class: "sequence", click: () => showDetails(psmDetails(psm)) },
      markedLetters(psms.peptide[psm]),
    )
  );
  return rows.length > 0 && section(title, html("div", { class: "links" }, links));
}

function proteinDetails(group) {
  const [name, ...others] = proteins.names[group];
  const members = proteins.peptides[group].map((peptide) => peptides.psm[peptide]);
  const variants = peptides.psm.filter(
    (psm) =>
      psms.variant[psm] && psms.q[psm] <= data.fdr && proteinsOf(psm).split("; ").includes(name),
  );
  const sequence = proteins.sequence[group];
  return [
    html("h2", {}, name, proteins.decoy[group] > 0 && badge("decoy")),
    html("p", { class: "muted" }, proteins.description[group]),
    others.length > 0 &&
    html("p", { class: "muted" }, `The same peptides fit ${firstNames(others)}`),
    facts({
      "q-value": qText(proteins.q[group]),
      Peptides: `${counted(members.length)} (${counted(proteins.unique[group])} unique)`,
      PSMs: counted(proteins.count[group]),
      Coverage: percent(proteins.coverage[group]),
      Length: sequence && counted(sequence.length),
    }),
    sequence ? coverageSection(sequence, members, variants) : html(
      "p",
      { class: "warning" },
      "This file does not hold the sequence, so it shows no coverage.",
    ),
    peptideLinks("Peptides", members),
    peptideLinks("Variants", variants),
  ];
}

function showDetails(content) {
  byId("details").replaceChildren(...content.flat().filter(Boolean));
}
