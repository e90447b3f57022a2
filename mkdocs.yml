site_name: qe_gpu
strict: true
use_directory_urls: false
hooks: [docs/site_pages.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/site_pages.py:FenceExamples]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}

markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]

nav:
  - index.md
  - first-surface.md
  - glossary.md
  - The physics: [model.md, cited.md, experiments.md, testing-theory.md]
  - Using it:
      [analysis.md, pictures.md, live-page.md, tables.md, own-experiment.md, varying.md, recipes.md, sweeps.md, backends.md, clusters.md]
  - Reference: [command-line.md, python.md, reference.md, files.md, performance.md, architecture.md]
