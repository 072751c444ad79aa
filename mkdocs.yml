site_name: acbo
site_description: Adversarial Causal Bayesian Optimization
strict: true
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
extra_css: [wide.css]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., benchmarks]
          options:
            extensions: [.ci/show_options.py]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_root_toc_entry: true
            show_source: false
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
nav:
  - Overview: index.md
  - How it works: how-it-works.md
  - For researchers:
      - Benchmark your agent: benchmark-your-agent.md
      - Your own agent or opponent: your-own.md
      - Build on our models: build-on.md
      - Studies and reports: benchmarks.md
      - Agents: agents.md
  - Games:
      - Playing a game: games.md
      - Function networks: networks.md
      - Wind farm and feeder: systems.md
      - Bike sharing: bike-sharing.md
      - Traffic routing: routing.md
      - Games with ranges: trials.md
  - For engineers:
      - Your own simulator: simulators.md
  - For scientists:
      - Tutorial: tutorial.md
      - Your own problem: problems.md
      - A table of candidates: candidates.md
      - The model behind answers: model.md
  - For analysts:
      - Your own city: cities.md
      - Files: files.md
  - Results: results.md
  - Look up:
      - Reference: reference.md
      - Glossary: glossary.md
      - Architecture: architecture.md
