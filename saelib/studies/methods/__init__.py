"""The methods, a file each. One takes a study, fits it as the study's plan says, and decides nothing."""

from saelib.studies.methods import census, one_mean, rate, several_means, several_years
from saelib.studies.papers import Method

FITS = {
    Method.ONE_MEAN: one_mean.fit,
    Method.SEVERAL_MEANS: several_means.fit,
    Method.CENSUS: census.fit,
    Method.RATE: rate.fit,
    Method.SEVERAL_YEARS: several_years.fit,
}
