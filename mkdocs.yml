site_name: lbmc
use_directory_urls: false # so that the site opens from the disk
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site
  navigation_depth: 3
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., problems]
          options:
            extensions: [dataclasses, docs/site_hooks.py:Tidy]
            preload_modules: [lbmc, lbmc_routing]
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - index.md
  - Start here:
      - Your own problem: tutorial.md
      - Routing: routing.md
      - confidence-intervals.md
      - Which method runs: strategy.md
      - Commands: commands.md
  - Guides:
      - gallery.md
      - fleets.md
      - linear.md
      - mpi-sppy.md
      - tracing.md
      - Risk: risk.md
      - questions.md
      - checking.md
      - Long runs: long-runs.md
  - Methods:
      - method.md
      - local-search.md
      - branch-and-cut.md
      - linear-method.md
      - routing-method.md
      - interval-method.md
  - Reference:
      - api.md
      - reference.md
      - routing-formats.md
      - linear-formats.md
      - glossary.md
      - benchmarks.md
      - Contributing: contributing.md
