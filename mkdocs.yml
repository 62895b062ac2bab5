site_name: pmctl
site_description: A real-time controller runtime for parallel mechanisms
site_dir: build/site
use_directory_urls: false  # so that the site opens from the disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: "*.py"
hooks: [docs/source_links.py]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            allow_inspection: false  # compiled modules are read from their stubs
            extensions: [tools/api_extension.py]
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_attribute_values: false
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
extra_css: [site.css]
extra_javascript: [https://cdn.jsdelivr.net/npm/mathjax@3.2.2/es5/tex-chtml.js]

nav:
  - Overview: README.md
  - Tutorial:
      - tutorial/first-rig.md
  - How-to guides:
      - how-to/install.md
      - how-to/setting-up.md
      - how-to/running.md
      - how-to/retiming.md
      - how-to/python.md
      - how-to/control-laws.md
      - how-to/pictures.md
      - how-to/calibration.md
      - how-to/identification.md
      - how-to/analysis.md
      - how-to/linkages.md
      - how-to/mujoco.md
      - how-to/hardware.md
      - how-to/homing-and-stopping.md
      - how-to/drives.md
      - how-to/adding-a-drive.md
      - how-to/firmware.md
      - how-to/emulator.md
      - how-to/testing.md
      - how-to/step-size.md
      - how-to/lab-pc.md
  - Explanation:
      - explanation/safety.md
      - explanation/link-failures.md
      - explanation/preflight.md
      - explanation/general-solver.md
      - explanation/architecture.md
      - explanation/mathematics.md
      - explanation/papers.md
  - Reference:
      - reference/commands.md
      - reference/api.md
      - reference/rig-files.md
      - reference/motions.md
      - reference/tables.md
      - reference/mechanisms.md
      - reference/faults.md
      - reference/logs.md
      - reference/fit-results.md
      - reference/links.md
      - reference/protocol.md
      - reference/figures.md
