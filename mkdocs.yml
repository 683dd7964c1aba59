site_name: hubscore
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [docs/hooks.py]

# Nothing is loaded from the network: this theme has its own fonts, and its highlighter would come from a CDN.
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 3
extra_css: [docs/site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions: [def_list]

nav:
  - Home: README.md
  - Walk-throughs:
      - docs/run-a-hub.md
      - docs/own-model.md
      - docs/allocation.md
      - docs/paper.md
  - Explanations:
      - docs/scores.md
      - docs/relative-scores.md
      - docs/hedging.md
      - docs/distributions.md
      - docs/allocation-reference.md
      - docs/ensembles.md
      - docs/coming-from-r.md
  - Reference:
      - docs/glossary.md
      - docs/command-line.md
      - docs/options.md
      - docs/python.md
      - docs/files.md
      - docs/columns.md
      - docs/observations.md
      - docs/cloud.md
      - docs/validation.md
      - docs/tables.md
      - docs/problems.md
      - docs/report.md
      - docs/plots.md
      - docs/dashboard.md
      - docs/performance.md
      - docs/upgrading.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
