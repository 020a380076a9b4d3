defaults:
  - common
  - _self_

compile: false  # Compile every kernel for sm_75, sm_80 and sm_90; needs CuPy but no GPU (--compile)
