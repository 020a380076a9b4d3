# @package _global_
# The shipped de novo weights. docs/denovo.md has the commands.
inputs:
  - ${oc.env:DMSS_DATA}/spectra/train/bacteria.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/human_a.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/human_b.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/massivekb.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/mixed_species.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/mouse.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/synthetic.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train_other
fasta:
  - ${oc.env:DMSS_DATA}/fasta/ecoli.fasta.gz
  - ${oc.env:DMSS_DATA}/fasta/yeast.fasta.gz
scoring: {candidates: 100}
validation_share: 0.1
site_network: [160, 108, 3]
ranker_network: [192, 72, 3]
epochs: 12
weight_decay: 0.05
sources:
  bacteria: {weight: 2}
  human_a: {weight: 2}
  human_b: {weight: 2}
  massivekb: {weight: 2}
  mixed_species: {weight: 0.6}
  mouse: {weight: 2}
  synthetic: {weight: 1}
  iontrap:
    instrument: iontrap
    weight: 3
    fixed_mods: [Carbamidomethyl@C, UNIMOD:56@K]
    variable_mods: [Oxidation@M, Acetyl@N-term, UNIMOD:56@N-term]
    max_variable_mods: 3
  itraq8:
    weight: 0.5
    fixed_mods: [Carbamidomethyl@C, UNIMOD:730@N-term, UNIMOD:730@K]
  orbitrap_cid: {instrument: iontrap, weight: 3, variable_mods: [Oxidation@M, Phospho@STY]}
  phospho: {weight: 3, variable_mods: [Oxidation@M, Phospho@STY], max_variable_mods: 3}
  ptm_mix: {weight: 2, variable_mods: [Oxidation@M, Phospho@STY, Acetyl@K, UNIMOD:121@K]}
  qtof: {instrument: qtof, weight: 2}
