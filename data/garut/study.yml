chapter: garut
title: Garut
indicator: monthly expenditure per person
unit: Rp
area_type: sub-district
areas: areas.csv
area: code
label: name
boundaries: boundaries.geojson
households: households.csv
response: expenditure
population: villages.csv
count: households
village: village
poverty_line: 400000  # a round figure for teaching, not the official line
recipe: paper  # remove this line, and add psu: psu, for the safeguards
auxiliary:
  - PLN customers
  - Poverty certificates
  - Landline households
  - Village markets
  - Posyandu
  - Cooperatives
  - BUMDes units
  - Cash aid households
  - Health centres
