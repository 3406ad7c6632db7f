# A development environment from conda-forge, with its LEMON. Untried: it has not been run on a
# machine with conda.
#
#   conda env create && conda activate dtomo
#   pip install --no-build-isolation -Ccmake.define.DTOMO_LEMON=system .
name: dtomo
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - c-compiler
  - cxx-compiler
  - cmake
  - ninja
  - scikit-build-core>=0.11
  - pybind11>=3.0
  - cython>=3.1
  - lemon
  - lazy-loader>=0.4
  - numpy>=1.26
  - scipy>=1.15
  - pillow>=10.1
  - rich>=13
  - tifffile>=2023.7
  - distributed>=2024.1
  - typer>=0.15
  - h5py>=3.10
  - matplotlib-base>=3.8
  - scikit-image>=0.22
  - pytest>=8
  - pytest-xdist>=3.5
