site_name: dtomo
site_dir: build/docs
use_directory_urls: false
strict: true
hooks: [docs/hooks.py]
exclude_docs: hooks.py
theme: readthedocs
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true # the names are imported on first use
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
            inherited_members: true
            filters: ["!^_", "!^(add_note|args|with_traceback)$"]

nav:
  - index.md
  - tutorial.md
  - Scans: [scanners.md, sinograms.md, pipeline.md, materials.md, verdicts.md, measuring.md, volumes.md, cones.md, geometries.md]
  - Line sums:
      [methods.md, anneal.md, two-views.md, counting.md, crystals.md, flow.md, components.md, peeling.md, integer-programs.md]
  - learning.md
  - Benchmarking: [comparing.md, suites.md, baselines.md]
  - In use: [conventions.md, formats.md, plots.md, embedding.md, reference.md, architecture.md]
  - Benchmarks:
      - benchmarks.md
      - benchmarks/speed.md
      - benchmarks/quality.md
      - benchmarks/real-scans.md
      - benchmarks/simulated-scans.md
      - benchmarks/learnt.md
      - benchmarks/papers.md
      - benchmarks/exact.md
