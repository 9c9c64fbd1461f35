site_name: jaxhankel
theme:
  name: material
  font: false
markdown_extensions:
  - tables
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            heading_level: 3
            docstring_options:
              warn_missing_types: false
validation:
  anchors: warn
  omitted_files: warn
nav:
  - How to choose: index.md
  - Reconstruct: reconstruct.md
  - Solve: solving.md
  - Outliers and channels: outliers-and-channels.md
  - Gradient solvers: gradient-solvers.md
  - JAX transformations: transformations.md
  - Frequencies, dampings and amplitudes: modes.md
  - Files and plots: files.md
  - NMR: nmr.md
  - NMR files and spectra: nmr-files.md
  - Trials and clusters: trials.md
  - Comparing solvers: compare.md
  - Learned solvers: learning.md
  - Seismic and MRI: seismic-and-mri.md
  - Write your own solver: own-solver.md
  - Mathematics: mathematics.md
  - The paper, reproduced: paper.md
  - Precision and accelerators: precision.md
  - Benchmarks: benchmarks.md
  - Architecture: architecture.md
  - API reference: api.md
