format: jb-book
root: index
parts:
  - caption: Chapters
    chapters:
      - file: chapters/1-bacco
        sections:
          - file: chapters/1b-goldstein
  - caption: Reference
    chapters:
      - file: emulator
      - file: calibration
      - file: data
      - file: benchmarks
      - file: api
      - file: contributing
      - file: bibliography
