# Python, a compiler and LEMON from conda-forge. pip takes the rest from pyproject.toml.
#
#   conda env create && conda activate dtomo
#   pip install -Ccmake.define.DTOMO_LEMON=system .
name: dtomo
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - cxx-compiler
  - lemon
