chapter: jambi
title: Jambi
indicator: monthly expenditure per person
unit: Rp
area_type: sub-district
areas: areas.csv
area: code
label: name
boundaries: boundaries.geojson
households: households.csv
response: expenditure
weight: weight
truth: truth
recipe: paper  # remove this line, and add psu: psu, for the safeguards
clusters: 4
auxiliary:
  - Population
  - Riverbank buildings
  - Colleges
  - School facility ratio
  - Health centres
  - Polyclinics
  - Health facility coverage
  - Doctor coverage
  - Health worker coverage
  - Disability coverage
  - Midwife ratio
  - Grocery stores
  - Stalls
  - Villages using LPG (%)
  - Farming villages
