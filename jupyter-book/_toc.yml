format: jb-book
root: index
parts:
  - caption: Chapters
    chapters:
      - file: chapters/1-bacco
        sections:
          - file: chapters/1b-goldstein
      - file: chapters/2-dynamic
        sections:
          - file: chapters/2b-hadgem3
  - caption: Reference
    chapters:
      - file: emulator
      - file: calibration
      - file: dynamic
      - file: data
      - file: benchmarks
      - file: api
      - file: contributing
      - file: bibliography
