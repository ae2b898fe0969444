site_name: schedtest-gym
theme:
  name: material
  font: false  # so that a page needs no outside file
  features: [content.code.copy, navigation.sections, navigation.footer]
  palette: {primary: white, accent: blue}
  icon: {logo: material/timer-sand}
use_directory_urls: false  # so that the pages open from a folder, with no server
extra_css: [site.css]
extra: {generator: false}
hooks: [manual/hooks.py]

nav:
  - index.md
  - from-a-log.md
  - glossary.md
  - Agents:
      - environment.md
      - your-agent.md
      - training.md
      - evaluation.md
      - benchmark.md
  - Problems:
      - instances.md
      - workloads.md
      - streams.md
      - records.md
      - explain.md
  - Best policies:
      - oracles.md
      - bracket.md
      - generalist.md
  - Tasks:  # the hooks add a page for each
      - results.md
      - tasks/index.md
  - Theory:
      - model.md
      - fptas.md
      - workload-model.md
      - stream-bound.md
  - Reference:
      - api.md
      - options-columns.md
      - speed.md
      - development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - md_in_html
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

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
