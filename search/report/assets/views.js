// What each tab lists. A view's rows are numbers, and a column maps a row to its value.
// Each kind of PSM has a tab of its own, so that no table ranks two kinds by their scores.

const textColumn = (name, value, text = String) => ({ name, value, text, style: "" });
const numberColumn = (name, value, text) => ({ name, value, text, style: "number" });

// Short enough for a table: the gene where there is one, else the first protein's entry name.
function shortName(names, genes) {
  const [first, ...others] = (genes || names).split(";");
  return first.replace(/(?:sp|tr)\|[^|]+\|/, "") + (others.length ? ` +${others.length}` : "");
}

// Columns of the PSM that stands for a row.
function psmColumns(psmOf) {
  const of = (values) => (row) => values?.[psmOf(row)] ?? null;
  const changes = (psm) => psms.substitutions?.[psm] + (psms.flag?.[psm] ? " (flagged)" : "");
  const wrapped = (text) => (text ?? "").replaceAll(";", "; ");
  const named = (psm) => shortName(proteinsOf(psm), genesOf(psm));
  const draw = (row) => markedResidues(psmOf(row));
  return {
    peptide: { ...textColumn("Peptide", of(psms.peptide)), style: "sequence", draw },
    proteins: textColumn("Proteins", (row) => named(psmOf(row))),
    kind: numberColumn("Kind", of(psms.kind), (kind) => KINDS[kind].key),
    changes: textColumn("Substitutions", (row) => changes(psmOf(row)), wrapped),
    modification: textColumn("Modification", of(psms.modification), wrapped),
    rank: numberColumn("Rank", of(psms.rank), String),
    charge: numberColumn("z", of(psms.charge), String),
    ppm: numberColumn("ppm", of(psms.ppm), fixed(1)),
    angle: numberColumn("Angle", of(psms.angle), fixed(2)),
    score: numberColumn("Score", of(psms.score), fixed(2)),
    pep: numberColumn("PEP", of(psms.pep), qText),
  };
}

function psmSearchText(psm) {
  const peptide = psms.peptide[psm];
  const changes = [psms.substitutions?.[psm], psms.modification?.[psm], signed(psms.shift[psm])];
  const spectrum = [psms.title[psm], data.files[psms.file[psm]]];
  return [peptide, bareLetters(peptide), proteinsOf(psm), genesOf(psm), ...changes, ...spectrum]
    .join("\n");
}

function psmView(name, rows, psmOf, q, columns) {
  return {
    name,
    rows,
    q: (row) => q[row],
    isDecoy: (row) => psms.decoy[psmOf(row)] > 0,
    columns: [...columns, numberColumn("q-value", (row) => q[row], qText)],
    searchText: (row) => psmSearchText(psmOf(row)),
    details: (row) => psmDetails(psmOf(row)),
  };
}

function kindViews() {
  const c = psmColumns((psm) => psm);
  const columns = {
    database: [c.proteins, c.charge, c.ppm],
    coisolated: [c.proteins, c.charge, c.rank],
    modified: [c.proteins, c.modification],
    variant: [c.proteins, c.changes],
  };
  return KINDS.map(({ key, name }) => {
    const rows = range(psms.q.length).filter((psm) => kindOf(psm) === key);
    rows.sort((a, b) => psms.score[b] - psms.score[a]);
    const shown = [c.peptide, ...columns[key], c.angle, c.score];
    return psmView(key === "database" ? "PSMs" : name, rows, (psm) => psm, psms.q, shown);
  }).filter((view, kind) => kind === 0 || view.rows.length > 0);
}

function peptideView() {
  const psmOf = (row) => peptides.psm[row];
  const c = psmColumns(psmOf);
  const count = numberColumn("PSMs", (row) => peptides.count[row], counted);
  const columns = [c.peptide, c.proteins, c.kind, count, c.pep];
  return psmView("Peptides", range(peptides.q.length), psmOf, peptides.q, columns);
}

function proteinView() {
  const of = (values) => (group) => values[group];
  const named = (group) => shortName(proteins.names[group], proteins.genes[group]);
  return {
    name: "Proteins",
    rows: range(proteins.q.length),
    q: of(proteins.q),
    isDecoy: (group) => proteins.decoy[group] > 0,
    columns: [
      textColumn("Proteins", named),
      ...(proteins.name.some(Boolean) ? [textColumn("Name", of(proteins.name))] : []),
      numberColumn("Peptides", (group) => peptidesOf(group).length, counted),
      numberColumn("PSMs", of(proteins.count), counted),
      numberColumn("Coverage", of(proteins.coverage), percent),
      numberColumn("q-value", of(proteins.q), qText),
    ],
    searchText: (group) =>
      [proteins.names, proteins.genes, proteins.description].map((texts) => texts[group]).join("\n"),
    details: proteinDetails,
  };
}

const allViews = () => [...kindViews(), peptideView(), proteinView()];
