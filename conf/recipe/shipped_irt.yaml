# @package _global_
# The shipped iRT model. The second file is mapped onto the scale of the first.
task: irt
inputs:
  - ${oc.env:DMSS_DATA}/irt/train.csv.gz
  - ${oc.env:DMSS_DATA}/irt/other_scale.csv.gz
val:
  - ${oc.env:DMSS_DATA}/irt/val.csv.gz

sources:
  train: {weight: 1.5}
  other_scale: {instrument: other_scale}

start_from: data/models/v1
epochs: 6
learning_rate: 0.003
