defaults:
  - common
  - instrument: orbitrap
  - chemistry
  - _self_

model_dir: null  # A folder from dmss train or finetune (--model); null takes the shipped models
format: auto  # diann, openswath, msp, msp_openms, mzspeclib, parquet or hdf5; auto goes by the suffix
neutral_losses: null  # List losses of H2O, NH3 and H3PO4 too; null does so for diann alone
charges: [2, 3]  # For FASTA, and for listed peptides without one (HDF5 output takes the first)
nce: null  # Normalised collision energy, such as 30, where the input gives none; null is unknown
min_length: 7  # Shortest peptide cut from FASTA
max_length: 30  # Longest peptide cut from FASTA
precursor_mz_range: [300, 1800]  # Precursors from FASTA outside it are left out
fragment_mz_range: [150, 2000]  # Fragments outside it are left out (HDF5 keeps all fragments)
min_intensity: 0.01  # Weakest fragment kept, as a share of the strongest
max_fragments: 20  # Most fragments kept for a precursor
shard_size: 16384  # About how many precursors are predicted, and saved for resuming, at a time
