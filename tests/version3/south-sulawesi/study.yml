# Run with: saelib run study.yml --out results
# The example tables are simulated. Put your own files in this folder and name them below.

# The analysis to run, one of south-sulawesi, jambi, central-java, garut, banyuwangi, rates and
# years.
chapter: south-sulawesi

# The region's name.
title: Example Province

# What is estimated, in words; a list for several responses.
indicator: monthly expenditure per person

# Its unit, such as Rp, years or %; a list if the responses differ.
unit: Rp

# What one area is called, such as sub-district.
area_type: sub-district

# A table with a row for every area, sampled or not; or a list of tables, the first of which lists
# the areas. Optional for garut.
areas: areas.csv

# The column of area codes, or a list of its parts, in every table that names none of its own.
area: code

# The column of area names.
label: name

# The column of direct estimates, or of the households' values. A list for central-java.
response: direct

# The direct estimates' variances, a column per response.
variance: variance

# How far to trust each variance: the column of sampled census blocks, or their number in a typical
# area. many says that the samples are large, and keeps the variances.
blocks: blocks

# The column of all households in each area, or of all people if people were sampled. It weights the
# regencies' means and any benchmark, and sharpens the interval of a rate.
area_size: population

# The columns of candidate covariates, however many; or all; or [] for none. Words become
# categories.
auxiliary: [schooling, paved]

# A shapefile (zipped too), GeoPackage, GeoJSON or R file. Without it, plots replace the maps.
boundaries: boundaries.geojson

# ---- Optional. Remove the # before a key to use it. ----

# The office that issues the report.
#publisher: My office

# The survey, and the sources of the covariates.
#source: My survey

# When the estimates are for, such as March 2024.
#period: March 2024

# The report's language: en, or id for Indonesian.
#language: id

# Which areas are worse off, and so are dark on the maps and listed first: lowest or highest. By
# default the highest for a rate or a measure of poverty, and otherwise the lowest.
#priority: lowest

# The column or columns of the level above the areas. One named regency or kabupaten is found
# unasked.
#regency: regency

# The direct estimates' standard errors, in place of variance.
#std_error: se

# The direct estimates' RSEs in percent, in place of variance.
#rse: rse

# The direct estimates' 95% margins of error, in place of variance.
#margin: margin

# If the response is a total, the column that it grows with, such as the population. It is modelled
# per unit of that, and given back as a total. none says that it is no total.
#per: population

# The column of sampled households. Without blocks, ten are taken to make a block.
#sample_size: n

# A table of sampled households, or a list of tables, in place of ready direct estimates.
#households: households.csv

# The column or columns that join several files of households.
#household_id: id

# The households' column of survey weights, or none.
#weight: weight

# The households' column or columns of census blocks. Without it, the intervals are too narrow.
#psu: psu

# The households' column or columns of strata.
#strata: stratum

# For a stratum of one block: adjust, remove or fail.
#lonely_psu: adjust

# The households' answer or answers that mean yes, such as 1 or Ya. Any other answer means no.
#yes_values: [1]

# The column of household size, in the survey and any census. Estimates then count people, as BPS's
# do. With none they count rows.
#members: members

# Where the data cannot show it: for households, if no area has two blocks, and for rates with a
# sample_size but no variances. By default 2.
#design_effect: 2

# The codes of areas whose direct estimate is right, although it is far from all others.
#checked: [A001]

# The boundaries' column or columns of area codes, if saelib cannot tell.
#boundary_code: code

# Two columns of codes that pair neighbours, or a square matrix. By default, areas that touch.
#neighbours: neighbours.csv

# safeguarded keeps every covariate, with shrunk slopes. paper selects covariates and fits as the
# chapter's paper does. Its intervals are too narrow on most surveys. auto means safeguarded, with
# one exception. It means paper if smooth keeps the variances, a method, prior or structure is
# named, and there are at most 50 covariates.
#recipe: auto

# pooled, which auto means, treats the sampling variances as estimates. The others take them as
# known, after replacing those that are unusable (zero or missing), doubtful (also those a hundred
# times too small) or all.
#smooth: auto

# One estimate of σ² by reml, ml, moments or adjusted. auto averages over every value that it might
# have.
#method: auto

# log, none, or auto for logs if the response is positive and may be skewed. In rates, logit or
# arcsine. In garut, also log-shift or box-cox; auto is log, or log-shift if logs are impossible or
# overshoot. In years, logit says that it is a rate.
#transform: auto

# true lets a few areas lie far from the regression, as a city among villages does. For one mean in
# one year.
#robust: true

# The rule for areas with no sample: synthetic, cluster-mean or cluster-effect. auto fits the effect
# of the regency or of another grouping, if cross-validation favours one.
#nonsampled: auto

# A number of clusters, auto to go by silhouette, or a column of groups.
#clusters: 4

# k-medoids, k-means, ward, or fuzzy for clusters that share their areas.
#cluster_method: k-medoids

# Further columns of groups to cross-validate.
#groups: [regency]

# Match an official mean. Indented keys: target (a number or a column; a list for several responses
# or years), size (the column of weights; by default area_size), by (the column of regencies, if
# each has a target) and method (ratio or difference). In garut, headcount is a target for the
# poverty rate, as a share or in percent.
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
