# Written by `make lock` from requirements.lock. Do not edit.
name: cpkit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12.13
  - pip=26.2.1
  - pip:
      - --require-hashes
      - -r requirements.lock
