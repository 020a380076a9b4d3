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

const peptidesOf = (group) =>
  proteins.peptides.slice(...proteins.peptideOffsets.slice(group, group + 2));
const reportersOfPsm = new Map(channels?.psms.map((psm, i) => [psm, channels.ofPsm[i]]));

function channelSection(title, intensities) {
  return intensities?.some(Boolean) && section(title, channelChart(intensities, 680, 150));
}

function residueConfidences(psm) {
  const cells = residuesOf(psms.denovo_peptide[psm]).map(({ text, letter, isModified }, i) => {
    const confidence = Math.round(100 * psms.denovo_residue_confidence[psm].split(",")[i]);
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
  const [ppm, mz] = [psms.ppm[psm], psms.mz[psm]];
  const isotope = psms.isotope[psm] ? `, isotope ${psms.isotope[psm]}` : "";
  const place = psms.scan[psm] < 0 ? `index ${psms.index[psm]}` : `scan ${psms.scan[psm]}`;
  const rank = psms.rank[psm] > 1 && `peptide ${psms.rank[psm]} of this spectrum`;
  const spectrum = [data.files[psms.file[psm]], place, psms.title[psm], rank];
  const sources = [firstNames(genesOf(psm), 6), firstNames(proteinsOf(psm), 6)];
  return [
    html(
      "h2",
      {},
      `${psms.peptide[psm]} ${psms.charge[psm]}+`,
      psms.kind[psm] > 0 && badge(kindOf(psm)),
      psms.decoy[psm] > 0 && badge("decoy"),
    ),
    html("p", { class: "muted" }, sources.filter(Boolean).join(" \u00b7 ")),
    html("p", { class: "muted" }, spectrum.filter(Boolean).join(" \u00b7 ")),
    facts({
      "q-value": qText(psms.q[psm]),
      PEP: qText(psms.pep[psm]),
      "Spectral angle": fixed(2)(psms.angle[psm]),
      "Precursor m/z": fixed(4)(mz),
      ...(kindOf(psm) === "coisolated"
        ? { "This peptide's m/z": fixed(2)(mz / (1 + ppm / 1e6)) }
        : { "Mass error": ppm !== null && `${ppm.toFixed(1)} ppm${isotope}` }),
      "Retention time": time !== null && `${time.toFixed(1)} min`,
      Predicted: predicted !== null && `${predicted.toFixed(1)} min`,
      "Mass shift": signed(psms.shift[psm]),
      Modification: psms.modification?.[psm],
      "Site probability": fixed(2)(psms.siteProbability[psm]),
      Substitutions: psms.substitutions?.[psm],
    }),
    psms.flag?.[psm] && html("p", { class: "warning" }, `Flag: ${psms.flag[psm]}`),
    mirrorSection(psm),
    channelSection("Reporter ions", reportersOfPsm.get(psm)),
    psms.denovo_peptide?.[psm] &&
    section("De novo sequence, with each residue's confidence (%)", residueConfidences(psm)),
    psms.alignment?.[psm] && section("Alignment", html("pre", {}, psms.alignment[psm])),
  ];
}

// What covers each residue: "target", "variant" (and no database peptide) or "".
function coverageMarks(sequence, members, variants) {
  const [folded, marks] = [foldIsobaric(sequence), Array(sequence.length).fill("")];
  const mark = (kind, letters) => {
    const peptide = foldIsobaric(letters);
    if (!peptide) return;
    for (let at = folded.indexOf(peptide); at >= 0; at = folded.indexOf(peptide, at + 1)) {
      marks.fill(kind, at, at + peptide.length);
    }
  };
  variants.forEach((psm) => mark("variant", psms.database_peptide?.[psm] ?? ""));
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
      markedResidues(psm),
    )
  );
  return rows.length > 0 && section(title, html("div", { class: "links" }, links));
}

function proteinDetails(group) {
  const [name, ...others] = proteins.names[group].split(";");
  const members = peptidesOf(group).map((peptide) => peptides.psm[peptide]);
  const variants = peptides.psm.filter(
    (psm) =>
      kindOf(psm) === "variant" && psms.q[psm] <= data.fdr &&
      proteinsOf(psm).split(";").includes(name),
  );
  const sequence = proteins.sequence[group];
  return [
    html("h2", {}, name, proteins.decoy[group] > 0 && badge("decoy")),
    html("p", { class: "muted" }, proteins.description[group]),
    others.length > 0 &&
    html("p", { class: "muted" }, `The same peptides fit ${firstNames(others.join(";"), 6)}`),
    facts({
      "q-value": qText(proteins.q[group]),
      Peptides: `${counted(members.length)} (${counted(proteins.unique[group])} unique)`,
      PSMs: counted(proteins.count[group]),
      Coverage: percent(proteins.coverage[group]),
      Length: sequence && counted(sequence.length),
    }),
    channelSection("Reporter ions, summed over unique peptides", channels?.ofGroup[group]),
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
