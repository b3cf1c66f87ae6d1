# Written by `make lock` from requirements.lock. Do not edit.
name: cpkit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - pip:
      - --require-hashes
      - -r requirements.lock
