"""From a spectral library to a fine-tuned model and a mirror plot.

    python examples/finetune.py library.tsv tuned

The library has DIA-NN's columns, with a row for each fragment.
"""

import sys
from pathlib import Path

import pandas

import dmss

library, folder = pandas.read_csv(sys.argv[1], sep="\t"), Path(sys.argv[2])
is_test = library.ModifiedPeptide.isin(library.ModifiedPeptide.unique()[::5])
train, test = library[~is_test], library[is_test]

model = dmss.finetune(train, epochs=4)
dmss.save_model(model, folder)
before, after = dmss.evaluate(test).sa.median(), dmss.evaluate(test, model).sa.median()
print(f"Median spectral angle on the test peptides: {before:.3f} before, {after:.3f} after")

(peptide, charge), peaks = next(iter(test.groupby(["ModifiedPeptide", "PrecursorCharge"])))
(predicted,) = dmss.predict(peptide, charge, model=model)
dmss.mirror_plot(predicted, peaks.FragmentMz, peaks.RelativeIntensity).savefig(folder / "plot.png")
