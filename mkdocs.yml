site_name: napari-anisotrack
theme: readthedocs
strict: true
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Your question: index.md
  - Start:
      - Tutorial: tutorial.md
      - A real movie: example.md
      - Upgrading: upgrading.md
  - Use:
      - napari: napari.md
      - Experiments: experiments.md
      - Python: python.md
      - Command line: command-line.md
      - Files: files.md
      - Tracking: tracking.md
      - Planner: planner.md
  - Understand:
      - Reading a result: results.md
      - How a track is judged: procedure.md
      - Kinds of motion: motions.md
      - Rods in the image: images.md
      - Measured angles and sizes: angles.md
      - Pools and populations: populations.md
      - The particle or the place: maps.md
  - Method:
      - The model and the tests: theory.md
      - The grid engine: method.md
      - Other engines: engines.md
      - The paper's claims: paper.md
      - Validation: validation.md
      - Speed: speed.md
  - Reference:
      - Columns and flags: columns.md
      - API: api.md
      - Developing: developing.md
