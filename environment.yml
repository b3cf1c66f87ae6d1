# Written by `make lock` and `make conda-lock`. Do not edit.
name: cpkit
channels:
- conda-forge
dependencies:
- pip=26.2.1
- python=3.12.15
- pip:
  - --require-hashes
  - -r requirements.lock
