# Written by saelib form, which can open it again.
# Run with: saelib run study.yml --out results

# The analysis to run, one of south-sulawesi, jambi, central-java, garut, banyuwangi, rates and years.
chapter: jambi  # guess: the response looks like a mean; for a rate, write rates

# The region's name.
title: Contoh

# The report's language: en, or id for Indonesian.
language: en

# A table with a row for every area, sampled or not; or a list of tables, the first of which lists the areas.
# Optional for garut.
areas:
  - file: data/podes.csv
    area: [R101, R102, R103]  # guess: 36 areas
    mean: all  # guess: the rows are villages; list counts under sum, and codes under share
    auxiliary: all  # guess: every column of numbers is a covariate
  - file: data/lights.csv
    area: idkec  # guess: 36 areas, 36 of them in the first table
    auxiliary: all  # guess: every column of numbers is a covariate
  - file: data/susenas.csv
    area: Kode  # guess: 33 areas, 33 of them in the first table
    where: {Provinsi: 99}  # guess: the file holds other years or places too

# The column of area names.
label: R103N  # guess: by its name and its values

# The column or columns of the level above the areas. One named regency or kabupaten is found unasked.
regency: R102N  # guess: by its name and its values

# The column of direct estimates, or of the households' values. A list for central-java.
response: Pengeluaran  # guess: by its name and its values

# The direct estimates' standard errors, in place of variance.
std_error: SE  # guess: by its name and its values

# How far to trust each variance: the column of sampled census blocks, or their number in a typical area. many says
# that the samples are large, and keeps the variances.
blocks: Blok  # guess: by its name and its values

# The column of all households in each area, or of all people if people were sampled. It weights the regencies'
# means and any benchmark, and sharpens the interval of a rate.
area_size: keluarga  # guess: by its name and its values

# A shapefile (zipped too), GeoPackage, GeoJSON or R file. Without it, plots replace the maps.
boundaries: data/kecamatan.zip
