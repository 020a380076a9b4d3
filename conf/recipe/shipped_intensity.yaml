# @package _global_
# The shipped intensity model. docs/model-card.md describes the files.
inputs:
  - ${oc.env:DMSS_DATA}/intensity/train/proteometools.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/charge5.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/low_input.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/library_a.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/library_b.hdf5
  - ${oc.env:DMSS_DATA}/spectra/train/mixed_species.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/bacteria.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/mouse.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/synthetic.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/hamster.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/human_a.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/human_b.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train/massivekb.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train_other/ptm_mix.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train_other/phospho.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train_other/itraq8.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train_other/orbitrap_cid.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train_other/iontrap.mgf.gz
  - ${oc.env:DMSS_DATA}/spectra/train_other/qtof.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/phospho_a.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/phospho_b.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/phospho_c.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/acetyl.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/malonyl.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/iontrap_cid.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/proteometools_iontrap_cid.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/proteometools_iontrap_hcd.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/timstof.mgf.gz
  - ${oc.env:DMSS_DATA}/ions/train/tripletof.mgf.gz
fragment_tolerance: 20ppm

# Each source is an instrument of its own, whose condition values absorb its energy and its habits.
# The `shared` rows teach what a method gives when the laboratory is unknown. The small sets share
# more of theirs, so that this lies between the laboratories.
sources:
  proteometools: {weight: 2.5}
  charge5: {instrument: charge5, weight: 0.6, shared: 0.05}
  low_input: {instrument: low_input, weight: 0.5, shared: 0.005, one_charge: true}
  library_a: {instrument: library_a, weight: 0.4, method: Q-TOF, shared: 0.015, one_charge: true}
  library_b: {instrument: library_b, weight: 0.5, shared: 0.01}
  mixed_species: {instrument: mixed_species, weight: 1.2, shared: 0.02}
  bacteria: {instrument: bacteria, weight: 1.5, shared: 0.5}
  mouse: {instrument: mouse, weight: 1.5, shared: 0.6}
  synthetic: {instrument: synthetic, weight: 1.2, shared: 0.3, fragment_tolerance: 0.015Da}
  hamster: {instrument: hamster, weight: 1.2, shared: 0.2}
  human_a: {instrument: human_a, weight: 1.5, shared: 0.6}
  human_b: {instrument: human_b, weight: 1.2, shared: 0.6}
  massivekb: {instrument: massivekb, shared: 0.3}
  ptm_mix: {instrument: ptm_mix, weight: 2, shared: 0.6}
  phospho: {instrument: phospho, weight: 2, shared: 0.7}
  itraq8: {instrument: itraq8, weight: 1, shared: 0.3}
  phospho_a: {instrument: phospho_a, weight: 0.45, shared: 0.07, first_ion: 3, lowest_mz: 300, fragment_tolerance: 0.005Da}
  phospho_b: {instrument: phospho_b, weight: 0.5, shared: 0.07, first_ion: 3, fragment_tolerance: 0.005Da}
  phospho_c: {instrument: phospho_c, weight: 0.4, shared: 0.07, first_ion: 3, fragment_tolerance: 0.005Da}
  acetyl: {instrument: acetyl, weight: 1.5, shared: 0.3, losses: false}
  malonyl: {instrument: malonyl, weight: 1, shared: 0.3}
  orbitrap_cid: {method: Orbitrap CID, weight: 2}
  iontrap: {instrument: iontrap_n_terminal, method: Ion trap CID, weight: 2, shared: 0.6, fragment_tolerance: 0.4Da}
  iontrap_cid: {instrument: iontrap_cid, method: Ion trap CID, weight: 1.8, shared: 0.15, fragment_tolerance: 0.4Da}
  proteometools_iontrap_cid: {instrument: proteometools_cid, method: Ion trap CID, weight: 2, shared: 0.6, losses: false, fragment_tolerance: 0.4Da}
  proteometools_iontrap_hcd: {method: Ion trap HCD, weight: 2, losses: false, fragment_tolerance: 0.4Da}
  qtof: {instrument: qstar, method: Q-TOF, weight: 2, shared: 0.6, fragment_tolerance: 0.05Da}
  timstof: {instrument: timstof, method: Q-TOF, weight: 1, shared: 0.2, first_ion: 2, lowest_mz: 200, losses: false, one_charge: true, fragment_tolerance: 0.05Da}
  tripletof: {instrument: tripletof, method: Q-TOF, weight: 1.2, shared: 0.3, lowest_mz: 350, losses: false}

start_from: data/models/v1  # It has had many passes over the three large Prosit files
epochs: 30
learning_rate: 0.005
weight_decay: 0.1
