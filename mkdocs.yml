site_name: spm_fast
site_description: Sequential posted pricing, with a proven gap
use_directory_urls: false
strict: true
hooks: [scripts/site_hooks.py]
extra_css: [site.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

nav:
  - Start: index.md
  - Guides: [tutorial.md, buying.md, lots.md, waves.md, answers.md, rules.md, waterfalls.md, paper.md, sweeps.md]
  - Reference: [reference.md, commands.md, data.md, plans.md, limits.md]
  - Methods: [learning.md, bounds.md, glossary.md, benchmarks.md]
  - Development: [contributing.md, architecture.md]

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            extensions: [scripts/site_hooks.py]
            heading_level: 3
            inherited_members: true
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
