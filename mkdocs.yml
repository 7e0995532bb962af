site_name: lce
strict: true
use_directory_urls: false
hooks: [scripts/site_pages.py]
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 2 }
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # The options that all functions share are keywords, and have no types in a docstring.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            force_inspection: true  # decorators complete the docstrings
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            inherited_members: true
            filters: ["!^_"]

nav:
  - Start: index.md
  - gallery.md
  - Tutorials:
      - The staggered chain: tutorial-stfim.md
      - Your own ladder: tutorial-ladder.md
      - A critical point: tutorial-critical-point.md
      - The Néel state: tutorial-neel.md
      - A dipolar magnet: tutorial-dipolar.md
      - The toric code: tutorial-toric-code.md
      - A fit to data: tutorial-fit.md
  - How-to guides:
      - checking.md
      - extrapolation.md
      - correlations.md
      - two-particles.md
      - composite-particles.md
      - effective-models.md
      - high-temperature.md
      - disorder.md
      - long-range.md
      - long-runs.md
      - tables.md
  - Explanation:
      - method.md
      - conventions.md
      - precision.md
      - paper.md
  - Reference:
      - model-file.md
      - interface.md
      - api.md
      - json.md
      - limits.md
      - performance.md
  - Development:
      - contributing.md
      - architecture.md
      - algorithms.md
