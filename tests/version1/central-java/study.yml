# Run with: saelib run study.yml --out results
# The example tables are simulated. Put your own files in this folder and name them below.

# The analysis to run, one of south-sulawesi, jambi, central-java, garut and banyuwangi.
chapter: central-java

# The region's name.
title: Example Province

# What is estimated, in words; a list for several responses.
indicator: monthly expenditure per person

# Its unit, such as Rp, years or %; a list if the responses differ.
unit: Rp

# What one area is called, such as sub-district.
area_type: sub-district

# A table with a row for every area, sampled or not. Optional for garut.
areas: areas.csv

# The column of area codes, in every table.
area: code

# The column of area names.
label: name

# The column of direct estimates, or of the households' values. A list for central-java.
response: [food, nonfood]

# A table of sampled households, in place of ready direct estimates.
households: households.csv

# The households' column of survey weights.
weight: weight

# Their column of census blocks.
psu: psu

# The columns of candidate covariates. Words become categories.
auxiliary: [schooling, paved]

# GeoJSON in longitude and latitude. Without it, plots replace the maps.
boundaries: boundaries.geojson

# ---- Optional. Remove the # before a key to use it. ----

# The direct estimates' variances, a column per response.
#variance: variance

# Their standard errors, in place of variance.
#std_error: se

# Their RSEs in percent, in place of variance.
#rse: rse

# Their sampling covariances, for the pairs 1-2, 1-3, 2-3 and so on.
#covariance: covariance

# The column of sample sizes, which improves smoothing.
#sample_size: n

# Their column of strata.
#strata: stratum

# For a stratum of one block: adjust, remove or fail.
#lonely_psu: adjust

# The GeoJSON property with the area code, if saelib cannot tell.
#boundary_code: code

# Variances to replace: unusable (zero or missing), doubtful (also those a hundred times too small)
# or all. auto means all if a typical area has under 50 census blocks or households in the household
# table, and otherwise doubtful.
#smooth: auto

# Of the area effects: unstructured, or diagonal, whose intervals are too narrow if they are in fact
# related.
#structure: unstructured

# The rule for areas with no sample: synthetic, cluster-mean or cluster-effect.
#nonsampled: cluster-mean

# A number of clusters, auto to go by silhouette, or a column of groups.
#clusters: 4

# k-medoids, k-means or ward.
#cluster_method: k-medoids

# Columns of groups to cross-validate. One named regency or kabupaten is tried unasked.
#groups: [regency]

# Match an official mean. Indented keys: target (a number or a column; a list for several
# responses), size (the column of weights), and optionally by (the column of regencies) and method
# (ratio or difference).
#benchmark: {target: 1050000, size: population}

# The sheet to read, in a workbook with several.
#sheet: Sheet1

# The decimal mark, "." or ",", where a file leaves it open.
#decimal: ","

# The encoding of text files, if not UTF-8, UTF-16 or cp1252.
#encoding: cp1252

# true stamps every output as simulated.
#simulated: false

# For simulated data, the column of true values.
#truth: truth
