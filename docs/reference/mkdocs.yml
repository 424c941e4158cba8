# The API reference: mkdocs build --strict -f docs/reference/mkdocs.yml
site_name: afjax API reference
docs_dir: pages
site_dir: ../../build/reference
use_directory_urls: false  # so that it opens from a folder
hooks: [packages.py]
theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from the internet
plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_signature_annotations: true
            show_root_heading: true
            show_root_full_path: false
            show_if_no_docstring: true  # constants, and the fields of records
            line_length: 90
