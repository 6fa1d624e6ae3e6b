site_name: factorviews
site_description: Dynamic portfolio choice with forward-looking views
use_directory_urls: false
exclude_docs: tooling/

extra:
  # Lets the extensions below import site_tools.
  tooling: !!python/object/apply:site.addsitedir [docs/tooling]

theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [content.code.copy, navigation.footer, navigation.sections]

nav:
  - Quickstart: index.md
  - concepts.md
  - which-view.md
  - black-litterman.md
  - Gallery:
      - gallery/rates-committee.md
      - gallery/drift.md
      - gallery/scenarios.md
      - gallery/plugin.md
  - Tutorials:
      - tutorials/views.md
      - tutorials/simulation.md
      - tutorials/learning.md
      - tutorials/nonlinear.md
      - tutorials/bridges.md
  - From data to a model:
      - how-to/read-files.md
      - how-to/dates.md
      - how-to/calibrate.md
      - how-to/bonds.md
      - how-to/track-record.md
  - Choosing and testing:
      - how-to/constrain.md
      - how-to/certify.md
      - how-to/costs.md
      - how-to/backtest.md
      - how-to/hand-off.md
  - Running and extending:
      - how-to/study.md
      - how-to/report.md
      - how-to/save.md
      - how-to/subclass.md
      - upgrade.md
  - How far to trust it: [limits.md, exactness.md, case-study.md, intervals.md, benchmarks.md]
  - The method and the paper: [mathematics.md, notation.md, departures.md, paper.md, glossary.md, bibliography.md]
  - Reference:
      - reference/types.md
      - reference/models.md
      - reference/views.md
      - reference/filters.md
      - reference/outlook.md
      - reference/policies.md
      - reference/performance.md
      - reference/files.md
      - reference/plot.md
      - reference/hooks.md
      - reference/errors.md
  - contributing.md

validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }

markdown_extensions:
  - admonition
  - attr_list
  - md_in_html
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.snippets: { check_paths: true }
  - pymdownx.superfences
  - site_tools.blocks
  - site_tools.links
  - toc: { permalink: true, toc_depth: 2 }

plugins:
  - search
  - autorefs: { link_titles: false }
  - markdown-exec
  - mkdocstrings:
      handlers:
        python:
          paths: [framework, plugins]
          options:
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            extensions: [site_tools.signatures, site_tools.examples]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            preload_modules: [factorviews]
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

extra_css: [assets/site.css]

# .ci/site copies MathJax into place.
extra_javascript: [assets/mathjax/tex-svg-full.js]
