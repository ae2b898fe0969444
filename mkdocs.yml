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
  - Train an agent:
      - first-agent.md
      - Guides: [your-agent.md, training.md, features.md, generalist.md]
      - Reference: [environment.md, evaluation.md, oracles.md, options-columns.md]
  - Write a paper:
      - first-comparison.md
      - Guides: [benchmark.md, bracket.md, variations.md]
      - Reference: [accuracy.md, model.md, fptas.md, workload-model.md, stream-bound.md, day-bound.md]
  - Improve a queue:
      - from-a-log.md
      - Guides: [instances.md, workloads.md, streams.md, days.md, explain.md]
      - Reference: [records.md]
  - Tasks:  # the hooks add a page for each
      - results.md
      - tasks/index.md
  - The project:
      - glossary.md
      - api.md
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
