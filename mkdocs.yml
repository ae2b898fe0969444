site_name: schedtest-gym
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false  # so that the pages open from a folder, with no server
extra_css: [site.css]

nav:
  - index.md
  - glossary.md
  - Using it:
      - environment.md
      - workloads.md
      - bracket.md
      - generalist.md
      - evaluation.md
      - your-agent.md
      - training.md
      - oracles.md
      - benchmark.md
      - clusters.md
      - demonstrations.md
  - Your own problem:
      - instance-files.md
      - records.md
      - extensions.md
  - Theory:
      - model.md
      - fptas.md
      - workload-model.md
  - Measurements:
      - results.md
      - workload-results.md
      - large-results.md
      - transfer-results.md
      - speed.md
      - findings.md
  - Reference:
      - api.md
      - development.md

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
          options:
            heading_level: 3
            show_source: false
            show_bases: false
            show_root_toc_entry: false
            merge_init_into_class: true
            members_order: source
            docstring_section_style: list
            filters: ["!^_"]
            docstring_options: {warnings: false}
