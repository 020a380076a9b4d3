# The promised flags, settings, result files and columns; see test_public_names.py.
flags:
  --fasta: fasta
  --val: val
  --spectra: spectra
  -o: output
  --output: output
  --model: model_dir
  --overwrite: overwrite
  --compile: compile

python:
  dmss:
    predict: peptides charge nce instrument fixed_mods model_dir device model neutral_losses
    to_frame: spectra
    Model: ""
    load_model: folder task
    save_model: model folder overwrite
    finetune: train output val model settings
    evaluate: test model settings
    mirror_plot: predicted mz intensity tolerance ax
    DataModule: train val batch_size workers charge settings
    TrainingModule: data model settings
  search:
    run: command inputs settings
    read_results: folder table

common_settings: inputs output overwrite device threads seed

settings:
  demo: ""
  search:
    instrument precursor_tolerance fragment_tolerance isotope_errors default_charges fixed_mods
    variable_mods max_variable_mods enzyme missed_cleavages rescoring.adapt rescoring.finetune_from
    rescoring.retention_time scoring scoring.name scoring.candidates scoring.network_calls
    scoring.isoleucine scoring.weights answers max_peaks min_peaks min_signal spider.shortlist
    spider.k_equals_q spider.accuracy spider.identity spider.indel spider.bad_open
    spider.bad_mismatch spider.bad_indel spider.error_extension spider.modification spider.off_site
    fasta model_dir min_length max_length variants shard_size
  rescore:
    instrument precursor_tolerance fragment_tolerance isotope_errors default_charges fixed_mods
    variable_mods max_variable_mods enzyme missed_cleavages rescoring.adapt rescoring.finetune_from
    rescoring.retention_time spectra fasta model_dir decoy_prefix
  denovo:
    instrument precursor_tolerance fragment_tolerance isotope_errors default_charges fixed_mods
    variable_mods max_variable_mods enzyme missed_cleavages scoring scoring.name scoring.candidates
    scoring.network_calls scoring.isoleucine scoring.weights answers max_peaks min_peaks min_signal
    model_dir merge_within gap_below shard_size
  tags:
    instrument precursor_tolerance fragment_tolerance isotope_errors default_charges fixed_mods
    variable_mods max_variable_mods enzyme missed_cleavages spider.shortlist spider.k_equals_q
    spider.accuracy spider.identity spider.indel spider.bad_open spider.bad_mismatch
    spider.bad_indel spider.error_extension spider.modification spider.off_site fasta mode hits
    polish
  predict:
    instrument precursor_tolerance fragment_tolerance isotope_errors default_charges fixed_mods
    variable_mods max_variable_mods enzyme missed_cleavages model_dir format charges nce min_length
    max_length precursor_mz_range fragment_mz_range min_intensity max_fragments shard_size
  train:
    instrument precursor_tolerance fragment_tolerance isotope_errors default_charges task val
    validation_share spectra max_q_value fixed_mods devices nodes workers precision logger model
    model.width model.pair_width model.outer_width model.transition_width model.heads
    model.pepformer_blocks model.predictor_rounds model.context_width model.ion_types epochs
    batch_size loss optimizer learning_rate schedule weight_decay max_gradient_norm charge sources
    recipe
  finetune:
    instrument precursor_tolerance fragment_tolerance isotope_errors default_charges task val
    validation_share spectra max_q_value fixed_mods devices nodes workers precision logger model_dir
    thaw epochs batch_size loss optimizer learning_rate schedule weight_decay max_gradient_norm
  evaluate:
    instrument precursor_tolerance fragment_tolerance isotope_errors default_charges model_dir task
    swaps spectra max_q_value fixed_mods
  export: model_dir task
  train-denovo:
    instrument precursor_tolerance fragment_tolerance isotope_errors default_charges fixed_mods
    variable_mods max_variable_mods enzyme missed_cleavages scoring scoring.name scoring.candidates
    scoring.network_calls scoring.isoleucine scoring.weights answers max_peaks min_peaks min_signal
    model_dir fasta first_stage epochs validation_share
  compress: k keep_ends
  restore: fasta peptide_column
  doctor: compile

results:
  search:
    config.yaml:
    peptides.tsv:
      peptide kind proteins score spectral_angle q_value is_decoy psms file index title
      database_peptide substitutions flag
    proteins.tsv: proteins description score q_value is_decoy peptides unique_peptides psms coverage
    psms.mztab:
    psms.pin:
    psms.tsv:
      file index title peptide charge kind proteins score spectral_angle q_value is_decoy
      peptide_q_value precursor_mz precursor_error_ppm isotope_error retention_time
      predicted_retention_time denovo_peptide denovo_residue_confidence database_peptide
      substitutions flag
    report.html:
    skipped.tsv: file index title reason
    variants.fasta:
  rescore:
    unused_hits.tsv: file line spectrum peptide reason
  denovo:
    config.yaml:
    denovo.mztab:
    denovo.tsv:
      file index title rank peptide charge score confidence residue_confidence
      isoleucine_probability precursor_mz isotope_error precursor_error_ppm retention_time
    skipped.tsv: file index title reason
  tags:
    alignments.txt:
    config.yaml:
    matches.tsv: query tag rank protein start end match peptide score alignment e_value title
    proteins.tsv: rank protein score tags regions coverage description
    skipped.tsv: file index title reason line tag

# Added in 0.2. Columns follow those above.
more_settings:
  search:
    reporters.kit reporters.level reporters.tolerance reporters.impurities reporters.fdr coisolated
    mass_shifts isolation_width mass_shift_range sequence_all
  rescore:
    reporters.kit reporters.level reporters.tolerance reporters.impurities reporters.fdr
  predict:
    neutral_losses
  train:
    compile checkpoint.every_n_steps checkpoint.every_n_minutes trainer trainer.max_steps
    trainer.accumulate_grad_batches trainer.val_check_interval trainer.log_every_n_steps
    trainer.num_sanity_val_steps callbacks logger.csv._target_ model.condition_values
    model.neutral_losses start_from
  finetune:
    compile checkpoint.every_n_steps checkpoint.every_n_minutes trainer trainer.max_steps
    trainer.accumulate_grad_batches trainer.val_check_interval trainer.log_every_n_steps
    trainer.num_sanity_val_steps callbacks logger.csv._target_ tune
  evaluate:
    neutral_losses
  train-denovo:
    devices nodes workers precision compile checkpoint.every_n_steps checkpoint.every_n_minutes
    trainer trainer.max_steps trainer.accumulate_grad_batches trainer.val_check_interval
    trainer.log_every_n_steps trainer.num_sanity_val_steps callbacks logger logger.csv._target_
    fine_tune site_network ranker_network simulated sources reuse batch_size optimizer learning_rate
    schedule weight_decay max_gradient_norm recipe

more_results:
  search:
    psms.tsv:
      pep scan mass_shift modification site_probability rank genes protein_name start end
      previous_residue next_residue
    second_psms.tsv:
      file index title peptide charge kind proteins score spectral_angle q_value is_decoy
      peptide_q_value precursor_mz precursor_error_ppm isotope_error retention_time
      predicted_retention_time denovo_peptide denovo_residue_confidence database_peptide
      substitutions flag pep scan mass_shift modification site_probability rank genes protein_name
      start end previous_residue next_residue
    peptides.tsv:
      pep scan mass_shift modification site_probability genes protein_name start end
      previous_residue next_residue
    proteins.tsv:
      pep kind genes protein_name
    accepted_psms.tsv:
      file index title peptide charge kind proteins score spectral_angle q_value is_decoy
      peptide_q_value precursor_mz precursor_error_ppm isotope_error retention_time
      predicted_retention_time denovo_peptide denovo_residue_confidence database_peptide
      substitutions flag pep scan mass_shift modification site_probability rank genes protein_name
      start end previous_residue next_residue
    accepted_peptides.tsv:
      peptide kind proteins score spectral_angle q_value is_decoy psms file index title
      database_peptide substitutions flag pep scan mass_shift modification site_probability genes
      protein_name start end previous_residue next_residue
    accepted_proteins.tsv:
      proteins description score q_value is_decoy peptides unique_peptides psms coverage pep kind
      genes protein_name
    files.tsv:
      file spectra database_psms coisolated_psms modified_psms variant_psms peptides
    modifications.tsv:
      shift name sites psms peptides variable_mod
    accepted.mztab:
    psms.mzid:
