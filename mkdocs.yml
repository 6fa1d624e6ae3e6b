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
  - Concepts: concepts.md
  - which-view.md
  - From Black-Litterman: black-litterman.md
  - Tutorials:
      - tutorials/views.md
      - tutorials/bridges.md
      - tutorials/learning.md
      - tutorials/simulation.md
      - tutorials/nonlinear.md
      - tutorials/plugin.md
  - How to:
      - how-to/read-files.md
      - how-to/dates.md
      - how-to/calibrate.md
      - how-to/bonds.md
      - how-to/track-record.md
      - how-to/constrain.md
      - how-to/certify.md
      - how-to/costs.md
      - how-to/backtest.md
      - how-to/hand-off.md
      - how-to/study.md
      - how-to/report.md
      - how-to/save.md
      - how-to/subclass.md
  - Method: [mathematics.md, notation.md, departures.md, exactness.md, limits.md]
  - Results: [paper.md, case-study.md, intervals.md, benchmarks.md]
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
