site_name: phasecycle
site_description: A coherence time that imperfect pulses have not biased
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - style.css
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
hooks:
  - scripts/docs_hooks.py
markdown_extensions:
  - pymdownx.highlight:
      use_pygments: true
      noclasses: true
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            docstring_section_style: list
nav:
  - Start: index.md
  - Tutorials:
      - EPR: tutorials/epr.md
      - NMR: tutorials/nmr.md
      - NV centres: tutorials/nv.md
      - Qubits: tutorials/qubits.md
  - How-to guides:
      - What is T2?: how-to/t2.md
      - Can I trust it?: how-to/trust.md
      - How does it grow with m?: how-to/scaling.md
      - What is my noise?: how-to/noise.md
      - Is this dip real?: how-to/dip.md
      - How do I run it?: how-to/instrument.md
  - Explanation:
      - Choosing a cycle: explanation/choosing.md
      - How phase cycling works: explanation/theory.md
      - Glossary: glossary.md
  - Reference:
      - Experiment file and design: reference/experiment.md
      - Calibrate: reference/calibrate.md
      - Check and pathways: reference/check.md
      - Tuned cycle: reference/tuned.md
      - Simulate: reference/simulate.md
      - Audit: reference/audit.md
      - Export: reference/export.md
      - Data formats: reference/formats.md
      - Analyze: reference/analyze.md
      - Fit models: reference/models.md
      - Scaling: reference/scaling.md
      - Noise spectrum: reference/noise-spectrum.md
      - Sense: reference/sense.md
      - Qubits: reference/qubits.md
      - Idle windows: reference/idle-windows.md
      - Reproduce the paper: reference/reproduce.md
      - Commands: reference/commands.md
      - Python interface: reference/api.md
      - Benchmarks: reference/benchmarks.md
      - Simulation engine: reference/engine.md
      - Architecture: reference/architecture.md
