name: eegx
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - click>=8.2
  - cloudpickle>=3
  - dask>=2025.11
  - defusedxml>=0.7.1
  - jinja2>=3.1
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - mne-base>=1.12
  - netcdf4>=1.7
  - numba>=0.61
  - numpy>=2.1
  - pandas>=2.2.2
  - psutil>=5.9
  - scipy>=1.14
  - threadpoolctl>=3.5
  - tomli-w>=1.0
  - tqdm>=4.66
  - xarray>=2025.11
  - pip
  - pip:
      - .
