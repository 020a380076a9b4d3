// The results, and helpers to build elements. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { psms, peptides, proteins, channels } = data;

// In the order of `Kind` in psms.py. The key is a class too.
const KINDS = [
  { key: "database", name: "Database" },
  { key: "coisolated", name: "Co-isolated" },
  { key: "modified", name: "Modified" },
  { key: "variant", name: "Variants" },
];
const kindOf = (psm) => KINDS[psms.kind[psm]].key;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat()) if (child || child === 0) node.append(child);
  return node;
}

function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const range = (count) => Array.from({ length: count }, (_, i) => i);
const counted = (number) => number.toLocaleString("en-US");
const fixed = (decimals) => (number) => (number === null ? "" : number.toFixed(decimals));
const percent = (share) => (share === null ? "" : `${(100 * share).toFixed(0)}%`);
const signed = (mass) => (mass === null ? "" : (mass > 0 ? "+" : "") + mass.toFixed(3));
const qText = (q) => (q === null ? "" : q.toFixed(q < 0.001 ? 5 : 4));

// "[Acetyl]-AM[Oxidation]K" has three residues; the first two are modified.
function residuesOf(peptide) {
  const texts = peptide.match(/(?:\[[^\]]*\]-)?[A-Z](?:-?\[[^\]]*\])*/g) ?? [];
  return texts.map((text) => ({ text, letter: bareLetters(text), isModified: text.length > 1 }));
}

// The places, from 0, at which a variant differs from its protein. I and L count as one.
function changedPlaces(letters, original) {
  const [own, other] = [letters, original].map(foldIsobaric);
  const places = range(own.length);
  if (own.length === other.length) return places.filter((i) => own[i] !== other[i]);
  const differs = (i) => own[i] !== other[i + other.length - own.length];
  const first = places.find((i) => own[i] !== other[i]) ?? own.length - 1;
  return places.slice(first, Math.max(first, places.findLastIndex(differs)) + 1);
}

// The places, from 0, that a text like "Phospho@S7;+123.457@N-term" names.
function shiftedPlaces(modification, length) {
  return Array.from(
    modification.matchAll(/@(?:[A-Z](\d+)|[^;@]*([NC])-term)/g),
    ([, number, end]) => (number ? number - 1 : end === "N" ? 0 : length - 1),
  );
}

// A PSM's residues, each with the class that says how it differs from the database's.
function markedResidues(psm) {
  const residues = residuesOf(psms.peptide[psm]);
  const original = kindOf(psm) === "variant" && psms.database_peptide?.[psm];
  const changed = original ? changedPlaces(bareLetters(psms.peptide[psm]), original) : [];
  const shifted = shiftedPlaces(psms.modification?.[psm] ?? "", residues.length);
  return residues.map(({ text, letter, isModified }, i) => {
    const mark = changed.includes(i) ? "changed" : shifted.includes(i) ? "shifted" : "";
    const attributes = { class: mark || (isModified ? "decorated" : ""), title: text };
    return html("span", attributes, letter);
  });
}

const foldIsobaric = (letters) => letters.replace(/[IJ]/g, "L");
const bareLetters = (peptide) => peptide.replace(/\[[^\]]*\]|-/g, "");
const proteinsOf = (psm) => psms.proteinLists[psms.proteins[psm]];
const genesOf = (psm) => psms.geneLists[psms.proteins[psm]];

// "A;B;C" as "A; B and 1 more".
function firstNames(joined, most) {
  const names = joined.split(";");
  const more = names.length > most ? ` and ${counted(names.length - most)} more` : "";
  return names.slice(0, most).join("; ") + more;
}
