# Written by `make lock` from requirements.lock. Do not edit.
# cpkit.post-deploy.sh installs the Python packages.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12.13
  - pip=26.2.1
