# @package _global_
# The shipped intensity model. docs/model-card.md describes the files.
inputs:
  - ${oc.env:DMSS_DATA}/intensity/train/proteometools.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/bacteria.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/mouse.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/synthetic.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/hamster.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/human_a.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/human_b.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/massivekb.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/charge5.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/low_input.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/library_a.hdf5
  - ${oc.env:DMSS_DATA}/intensity/train/library_b.hdf5

# Each source is an instrument of its own, which absorbs its energy and its reporting habits. Only
# full peak lists also teach the default instrument, since those are what users search. The small
# sets share more of their rows, so that the default lies between the laboratories.
sources:
  proteometools: {weight: 2.5}
  bacteria: {instrument: bacteria, weight: 1.6, shared: 0.6}
  mouse: {instrument: mouse, weight: 1.6, shared: 0.7}
  synthetic: {instrument: synthetic, weight: 1.6, shared: 0.4}
  hamster: {instrument: hamster, weight: 1.2, shared: 0.2}
  human_a: {instrument: human_a, weight: 1.6, shared: 0.7}
  human_b: {instrument: human_b, shared: 0.7}
  massivekb: {instrument: massivekb, shared: 0.3}
  charge5: {instrument: charge5, weight: 0.6, shared: 0.05}
  low_input: {instrument: low_input, weight: 0.7}
  library_a: {instrument: library_a}
  library_b: {instrument: library_b}

epochs: 11  # With this little data, 30 epochs only memorise it
learning_rate: 0.006
weight_decay: 0.1
