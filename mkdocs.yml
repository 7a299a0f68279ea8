site_name: cortedge
site_dir: build/site
use_directory_urls: true  # or else search.md would overwrite the page of search results, search.html

theme:
  name: readthedocs
  highlightjs: false  # it would come from a CDN
  sticky_navigation: false  # it would scroll the search box out of sight
extra_css: [site.css]

markdown_extensions:
  - toc:
      permalink: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - From an amplifier to a hand: tutorial-hand.md
      - A Raspberry Pi and a real arm: tutorial-pi.md
      - Bring your own model: tutorial-model.md
      - Onto a microcontroller: tutorial-microcontroller.md
  - Guides:
      - Choosing a model: choosing.md
      - Safety: safety.md
      - Extending cortedge: extending.md
      - Glossary: glossary.md
  - Recordings:
      - Recordings: recordings.md
      - File formats: formats.md
      - Text tables: tables.md
      - Clocks: clocks.md
      - Public data: data.md
  - With a person:
      - Recording a stream: record.md
      - Calibrating: calibrate.md
      - Assessing a decoder: assess.md
  - Training:
      - Training: training.md
      - The auto model: auto.md
      - Comparing and tuning: search.md
      - Adapting a decoder: adapt.md
      - Importing a model: import.md
  - Models:
      - Front ends: front-ends.md
      - Classic classifiers: classic.md
      - Compact decoders: compact.md
      - À-trous decoders: atrous.md
      - Grasp decoders: grasp.md
      - The grasp controller: grasp-control.md
      - Trial classifiers: trials.md
      - Latent dynamics: lfads.md
      - Connectivity: connectivity.md
  - Deploying:
      - Export: export.md
      - Raspberry Pi and Jetson: boards.md
      - Running as a service: service.md
      - A decoder as plain C: compile.md
  - Running:
      - The daemon: daemon.md
      - Sources: sources.md
      - Outputs: outputs.md
      - The input guard: guard.md
      - Following drift: drift.md
      - Dashboard: dashboard.md
      - The session log: session-log.md
  - The arm:
      - The arm: arm.md
      - Firmware: firmware.md
      - Wire protocol: protocol.md
  - Measurements:
      - Results on real data: results.md
      - BCI Competition IV: competition.md
      - Performance: performance.md
  - Reference:
      - Commands: commands.md
      - Settings: settings.md
      - Python API: api.md
      - Papers: references.md
      - Changes: changes.md
      - Development: development.md
