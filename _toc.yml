# Files are named from book/.
format: jb-book
root: index
parts:
  - caption: Learn
    chapters:
      - file: primer
      - file: south-sulawesi
      - file: jambi
      - file: central-java
      - file: garut
      - file: banyuwangi
      - file: real-survey
      - file: real-people
      - file: which-method
  - caption: Beyond the papers
    chapters:
      - file: rates
      - file: years
  - caption: Use
    chapters:
      - file: your-province
      - file: study-files
      - file: reading-files
      - file: teaching
  - caption: Look up
    chapters:
      - file: formulas
      - file: library
      - file: data
      - file: glossary
      - file: bibliography
