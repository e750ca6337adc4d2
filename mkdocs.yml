site_name: hydrodsl
site_description: Plan power systems with large dams
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [models]

theme:
  name: material
  font: false  # nothing is loaded from another host
  features: [navigation.sections, navigation.footer, search.highlight, content.code.copy]
extra_css: [site.css]

plugins:
  - search:
      separator: '[\s\-.,:;()/`]+'

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - "Guides: questions":
      - water-values.md
      - rationing.md
      - battery-study.md
      - routine.md
  - "Guides: modelling":
      - time.md
      - rivers.md
      - plants.md
      - networks.md
      - rules.md
      - processes.md
      - tables.md
      - data.md
  - "Guides: tools":
      - editor.md
      - formatting.md
      - machine.md
      - cluster.md
      - python.md
      - plugins.md
  - Examples:
      - examples/uruguay.md
      - examples/utility.md
      - examples/three_regions.md
      - examples/new_zealand.md
      - examples/brazil.md
  - Reference:
      - glossary.md
      - language.md
      - components.md
      - cli.md
      - report.md
      - results.md
      - policy-format.md
      - compatibility.md
  - Method:
      - method.md
      - split-engine.md
      - performance.md
      - architecture.md
