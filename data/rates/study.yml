chapter: rates
title: Jambi
indicator: poverty rate of households
unit: '%'
area_type: sub-district
areas: areas.csv
area: code
label: name
boundaries: ../jambi/boundaries.geojson
households: households.csv
response: expenditure
poverty_line: 330000
weight: weight
psu: psu
area_size: households
truth: truth
auxiliary: [Population, Polyclinics, Doctor coverage, Farming villages]
