defaults:
  - default

accelerator: gpu
devices: 1
