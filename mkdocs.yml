# `mkdocs build --strict` makes the manual in site/. `mkdocs serve` shows it in a browser.
site_name: Vicsek Lab
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
watch: [README.md, flock, ui/from_python.py]
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }

extra_css: [site.css]
theme:
  name: material
  font: false
  logo: assets/icon.png
  favicon: assets/icon.png
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: black }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: black }

markdown_extensions:
  - pymdownx.superfences
  # These are the anchors that GitHub makes, so that a link works in both places.
  - toc: { permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_attribute_values: false
            show_root_heading: true
            show_source: false
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false }

nav:
  - Home: index.md
  - Begin: [install.md, first-ten-minutes.md]
  - Show it: [window.md, talks.md, presets.md, movies.md, rewinding.md, scenes.md]
  - Understand it:
      - model.md
      - field.md
      - recipes.md
      - Recipes: [recipes/exercises.md, recipes/hull-exponents.md, recipes/hull-shapes.md, recipes/phases.md, recipes/transition.md]
  - Work with it: [measuring.md, tracks.md, python.md, own-rule.md, reference.md]
  - Look inside: [performance.md, limits.md, CHANGELOG.md]
  - For developers: [architecture.md, developers/extending.md, developers/engine.md, developers/formats.md, developers/checks.md]
