site_name: hedonic-spark
theme: readthedocs
use_directory_urls: false
hooks: [docs/site_hooks.py]
exclude_docs: "*.py\n__pycache__/\n!/repository/**/*.py"
validation:
  links: { anchors: warn, unrecognized_links: warn }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: { docstring_style: numpy, show_root_heading: true, show_root_full_path: false, show_source: false, heading_level: 3 }
