site_name: Granary
# `make docs` copies the manual there, with the files that it links to.
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true

nav:
  - README.md
  - docs/getting-started.md
  - Recipes:
      - docs/recipes/mirror-aster.md
      - docs/recipes/clear-mosaic.md
      - docs/recipes/spectra-and-series.md
      - docs/recipes/clients.md
      - docs/recipes/run-unattended.md
      - docs/recipes/upgrade.md
      - docs/recipes/repair.md
  - Reference:
      - docs/reference/commands.md
      - docs/reference/python.md
      - docs/reference/python-names.md
      - docs/reference/api.md
      - docs/reference/browse.md
      - docs/reference/pixels.md
      - docs/reference/export.md
      - docs/reference/fetch.md
      - docs/reference/operations.md
      - docs/reference/identity.md
      - docs/reference/upkeep.md
      - docs/reference/buckets.md
      - docs/reference/databases.md
      - docs/reference/deployment.md
      - docs/reference/adding-a-mission.md
      - docs/reference/mission-names.md
      - Missions:
          - docs/missions/aster-l1t.md
          - docs/missions/aster-l1b.md
          - docs/missions/aster-l1a.md
          - docs/missions/hisui.md
          - docs/missions/gosat2.md
          - docs/missions/avnir.md
  - Design:
      - docs/design/architecture.md
      - docs/design/geometry.md
      - docs/design/performance.md
      - docs/design/scaling.md
