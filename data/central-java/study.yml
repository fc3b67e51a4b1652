chapter: central-java
title: Central Java
indicator: [monthly food expenditure per household, monthly non-food expenditure per household]
unit: Rp
area_type: sub-district
areas: areas.csv
area: code
label: name
boundaries: boundaries.geojson
response: [food, non-food]
variance: [food variance, non-food variance]
covariance: covariance
blocks: blocks
recipe: paper  # remove this line for the safeguards
truth: [true food, true non-food]
auxiliary:
  - Families with electricity
  - Slum dwellings
  - Primary schools
  - Junior high schools
  - Senior high schools
  - Vocational schools
  - Colleges
  - Maternity hospitals
  - Inpatient health centres
  - Outpatient health centres
  - Auxiliary health centres
  - Polyclinics
  - Doctors' practices
  - Maternity homes
  - Midwives' practices
  - Village health posts
  - Village maternity posts
  - Pharmacies
  - Herbal medicine shops
  - Leather workshops
  - Wood workshops
  - Metal workshops
  - Textile workshops
  - Pottery and stone workshops
  - Basketry workshops
  - Food workshops
  - Other workshops
  - Shopping rows
  - Permanent markets
  - Semi-permanent markets
  - Open-air markets
  - Minimarkets
  - Grocery shops
  - Restaurants
  - Food stalls
  - Hotels
  - Lodgings
  - State banks
  - Private banks
  - Rural banks
