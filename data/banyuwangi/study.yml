chapter: banyuwangi
title: Banyuwangi
indicator: monthly expenditure per person
unit: Rp
area_type: sub-district
areas: areas.csv
area: code
label: name
boundaries: boundaries.geojson
households: households.csv
response: expenditure
truth: truth
recipe: paper  # remove this line, and add psu: psu, for the safeguards
auxiliary:
  - Population density
  - Poor people (%)
  - People in school
  - PLN customers
  - Household size
