// The results, and helpers to build elements. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { psms, peptides, proteins } = data;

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
const qText = (q) => (q === null ? "" : q.toFixed(q < 0.001 ? 5 : 4));

// "[Acetyl]-AM[Oxidation]K" has three residues; the first two are modified.
function residuesOf(peptide) {
  const texts = peptide.match(/(?:\[[^\]]*\]-)?[A-Z](?:-?\[[^\]]*\])*/g) ?? [];
  return texts.map((text) => ({ text, letter: bareLetters(text), isModified: text.length > 1 }));
}

// Short enough for a table: a modified residue is only coloured.
function markedLetters(peptide) {
  return residuesOf(peptide).map(({ letter, isModified }) =>
    isModified ? html("span", { class: "modified" }, letter) : letter
  );
}

const bareLetters = (peptide) => peptide.replace(/\[[^\]]*\]|-/g, "");
const proteinsOf = (psm) => psms.proteinLists[psms.proteins[psm]];
