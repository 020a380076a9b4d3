// What each tab lists. A view's rows are numbers, and a column maps a row to its value.

const textColumn = (name, value, style = "") => ({ name, value, style, text: String });
const numberColumn = (name, width, value, text) => ({ name, width, value, text, style: "number" });

// Columns of the PSM that stands for a row.
function psmColumns(psmOf) {
  const of = (values) => (row) => values[psmOf(row)];
  return {
    peptide: { ...textColumn("Peptide", of(psms.peptide), "sequence"), draw: markedLetters },
    proteins: textColumn("Proteins", (row) => proteinsOf(psmOf(row))),
    charge: numberColumn("z", 36, of(psms.charge), String),
    ppm: numberColumn("ppm", 56, of(psms.ppm), fixed(1)),
    angle: numberColumn("Angle", 64, of(psms.angle), fixed(2)),
    score: numberColumn("Score", 66, of(psms.score), fixed(2)),
  };
}

function psmSearchText(psm) {
  const peptide = psms.peptide[psm];
  const spectrum = [psms.title[psm], data.files[psms.file[psm]]];
  return [peptide, bareLetters(peptide), proteinsOf(psm), psms.substitutions?.[psm], ...spectrum]
    .join("\n");
}

function psmView(name, rows, psmOf, q, pickColumns) {
  return {
    name,
    rows,
    q: (row) => q[row],
    kind: (row) => (psms.decoy[psmOf(row)] ? "decoy" : psms.variant[psmOf(row)] ? "variant" : ""),
    columns: [
      ...pickColumns(psmColumns(psmOf)),
      numberColumn("q-value", 88, (row) => q[row], qText),
    ],
    searchText: (row) => psmSearchText(psmOf(row)),
    details: (row) => psmDetails(psmOf(row)),
  };
}

function proteinView() {
  const names = (group) => proteins.names[group].join("; ");
  const description = textColumn("Description", (group) => proteins.description[group]);
  return {
    name: "Proteins",
    rows: range(proteins.q.length),
    q: (group) => proteins.q[group],
    kind: (group) => (proteins.decoy[group] ? "decoy" : ""),
    columns: [
      textColumn("Proteins", names),
      ...(proteins.description.some(Boolean) ? [description] : []),
      numberColumn("Peptides", 82, (group) => proteins.peptides[group].length, counted),
      numberColumn("Coverage", 88, (group) => proteins.coverage[group], percent),
      numberColumn("Score", 66, (group) => proteins.score[group], fixed(2)),
      numberColumn("q-value", 88, (group) => proteins.q[group], qText),
    ],
    searchText: (group) => `${names(group)}\n${proteins.description[group]}`,
    details: proteinDetails,
  };
}

function allViews() {
  const rows = range(psms.q.length);
  const variants = rows.filter((psm) => psms.variant[psm]);
  const itself = (psm) => psm;
  const changes = (psm) =>
    (psms.substitutions?.[psm] ?? "") + (psms.flag?.[psm] ? " (flagged)" : "");
  const count = numberColumn("PSMs", 64, (row) => peptides.count[row], counted);
  return [
    psmView(
      "PSMs",
      rows,
      itself,
      psms.q,
      (c) => [c.peptide, c.proteins, c.charge, c.ppm, c.angle, c.score],
    ),
    psmView("Peptides", range(peptides.q.length), (row) => peptides.psm[row], peptides.q, (c) => [
      c.peptide,
      c.proteins,
      count,
      c.angle,
      c.score,
    ]),
    proteinView(),
    variants.length > 0 && psmView("Variants", variants, itself, psms.q, (c) => [
      c.peptide,
      textColumn("Substitutions", changes),
      c.proteins,
      c.angle,
      c.score,
    ]),
  ].filter(Boolean);
}
