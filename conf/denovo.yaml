defaults:
  - common
  - instrument: orbitrap
  - chemistry
  - sequencing
  - _self_

model_dir: null  # A folder from train or finetune (--model); null takes the shipped DMSS
merge_within: 0.0  # Merge a file's spectra whose precursor masses are this close, in Da (PEAKS: 0.05)
gap_below: 0.0  # Write residues of lower confidence as mass gaps in tags.tsv; 0 writes no such file
shard_size: 2000  # Spectra that a rank takes at a time
