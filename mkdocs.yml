# The manual as a site: `mkdocs build --strict` writes it to build/manual. scripts/generate/manual.py gathers its pages.
site_name: fedrecon
site_dir: build/manual
use_directory_urls: false  # so that it can be read from a disk
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from the network
extra_css: [docs/manual.css]
hooks: [scripts/generate/manual.py]
validation:
  anchors: warn
  unrecognized_links: warn
  omitted_files: warn
