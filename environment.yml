# conda env create -f environment.yml && conda activate wildsim
name: wildsim
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - --prefer-binary
      - --constraint constraints.txt
      - --editable .[test]
