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
  - highspy>=1.16
  - imagecodecs>=2026.3.6
  - lazy-loader>=0.4
  - numpy>=2.0
  - scipy>=1.15
  - pillow>=10.1
  - rich>=13
  - tifffile>=2026.3.3
  - distributed>=2024.1
  - click>=8.2
  - h5py>=3.11
  - matplotlib-base>=3.9
  - scikit-image>=0.24
  - openpyxl>=3.1
  - psutil>=5.9
  - pytest>=8
  - pytest-xdist>=3.5
