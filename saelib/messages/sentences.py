"""The English for every kind of finding.

A sentence may use the finding's figures, and `area_type`, `areas`, `these_areas`, `counted_areas` and `these_rows`.
`Language` describes the formats. Each sentence also stands in every file of locales/.
"""

_READING = {
    "lines-as-cp1252": (
        "line {line} is not valid UTF-8, so such lines were read as cp1252. If names look odd, set `encoding`."
    ),
    "file-as-cp1252": "the file was read as cp1252. If names look wrong, set `encoding`.",
    "only-sheet": "read the sheet '{sheet}', the only visible one with a table.",
    "rows-chosen": "kept {kept:,} of {total:,} rows, by {names}.",
    "blanks-dropped": "left out {count:#row} with a blank in {names}, as drop_blank asks.",
    "columns-skipped": "skipped the columns {names!r}, which hold shapes or other objects.",
    "header-joined": "joined the header in {these_rows} into one name for each column.",
    "title-left-out": "left out the title in {these_rows}.",
    "column-numbers-left-out": "left out the column numbers in {these_rows}.",
    "columns-unnamed": "columns without a name are called {names!r}.",
    "columns-renamed": "{count} columns are named '{name}'. They are now {names!r}.",
    "header-repeated": "left out the header repeated in {these_rows}.",
    "rule-left-out": "left out {these_rows}, with no code, name or value.",
    "footer-left-out": "left out the footer in {these_rows}: {texts!r:3}.",
    "row-without-values": "kept {these_rows}, with a name but no values. Delete it if it is a note.",
    "too-few-fields": "too few fields in {these_rows}; the last columns were taken as blank.",
    "stays-text": "column '{column}' stays text, because '{cell}' in {these_rows} is not a number.",
    "in-percent": "column '{column}' is in percent: 12.5% was read as 12.5.",
    "dashes": "column '{column}' has a dash in {count:#row}, read as missing. Type 0 where it means zero.",
    "decimal-overruled": (
        "column '{column}' was read with the decimal mark '{mark}' despite `decimal`, because it has '{cell}' in "
        "{these_rows}."
    ),
    "text-and-numbers": (
        "column '{column}' has both the text '{cell}' and the number '{number}', in {these_rows}. Check that the "
        "spreadsheet did not take a thousands mark for a decimal mark."
    ),
    "decimal-guessed": (
        "read '{cell}' in column '{column}' as {value}, going by how the file writes its numbers. Set `decimal` if "
        "that is wrong."
    ),
}
_SIGNS_OF_A_TOTAL = {
    "name": "its name is that of a total",
    "province": "it names a province among smaller areas",
    "regency": "it names the regency or city around the other rows",
    "code": "its code is that of an area around other rows",
    "sum": "it equals the sum of the other rows",
}
for _sign, _why in _SIGNS_OF_A_TOTAL.items():
    _READING[f"total-by-{_sign}"] = f"left out {{these_rows}} ({{names!r}}) as a total, not an area: {_why}."
    _READING[f"maybe-total-by-{_sign}"] = (
        f"kept {{these_rows}} ({{names!r}}), but {_why}. Delete it from the file if it is a total."
    )

_ZERO_VARIANCE = (
    "The variance between areas was estimated as zero for '{response}', so the estimates rest on the regression alone "
    "and their intervals may be too narrow. "
)
_ESTIMATING = {
    "text": "{text}",  # a note that someone else's result came with
    "no-answer": "'{response}' is missing for {count:#household}, in area {areas}.",
    "variance-unmeasured": (
        "The variance of '{response}' cannot be measured in area {areas} (one household, one census block or identical "
        "answers), so it is missing. pool_variances or smooth_variances can supply one. For a rate, use "
        "effective_sizes."
    ),
    "lonely-psu-adjust": "Stratum {strata} has a single PSU. Its variance was measured from the area's mean.",
    "lonely-psu-remove": "Stratum {strata} has a single PSU. Its variance was counted as zero.",
    "clusters-unused": "The clusters were not used. Set nonsampled to 'cluster-mean' or 'cluster-effect'.",
    "cluster-unsampled": "Cluster {clusters} has no sampled area, so the estimate for {these_areas} is synthetic.",
    "zero-variance": _ZERO_VARIANCE + 'method="adjusted" never gives zero.',
    "zero-variance-joint": _ZERO_VARIANCE
    + 'Fit it with no cluster effect by method="adjusted", which never gives zero.',
    "zero-variance-spatial": _ZERO_VARIANCE + 'Use fay_herriot with method="adjusted".',
    "zero-variance-units": _ZERO_VARIANCE + "Check whether a covariate stands in for the area.",
    "zero-cluster-variance": "The variance between clusters was estimated as zero for '{response}': they add nothing.",
    "effects-correlated": "The area effects came out perfectly correlated, so the intervals may be too narrow.",
    "not-converged": "The fit did not converge, so do not publish these estimates. Try a simpler model.",
    "chains-not-converged": "The chains have not converged for {parameters}. Take more draws, or use quadrature.",
    "no-neighbour": "There is no neighbour to borrow from for {these_areas}.",
    "no-polygon-to-borrow-by": "There is no polygon for area {areas}. Polygons that match no area: {spare}.",
    "rho-at-limit": "ρ reached its limit of ±{limit}, so the data say little about it. Prefer fay_herriot.",
    "candidates-redundant": "Left out as constant, or a combination of other candidates: {names}.",
    "too-many-to-drop": "There are too many candidates to fit at once, so they were chosen stepwise, from none.",
    "none-selected": "No covariate was kept for '{response}', so areas are drawn towards one overall mean.",
    "clusters-from-a-sample": "The clusters come from a random {used:,} of the {total:,} areas.",
    "benchmark-far": (
        "The official figure for {groups!l} is more than 25% from the estimates. Check that it is a mean, in the same "
        "unit and for the same year."
    ),
    "benchmark-negative": "The estimate for area {areas} became negative. Use method='ratio'.",
    "census-unlike-sample": (
        "The census mean of '{name}' is far outside the sample's values. Check that both use the same unit."
    ),
    "census-of-some-areas": (
        "The census has no rows for {counted_areas}. Their households help to fit the model, but they get no estimate."
    ),
    "census-of-means": (
        "The census seems to hold means of {names}, where the survey has each household's own value. That biases "
        "every estimate but an untransformed mean. Give the sample the same means, or the census each household's "
        "value."
    ),
    "blocks-of-one": "Every household has a '{psu}' of its own, so no block effect was fitted.",
    "one-block-each": (
        "Every area has a single '{psu}', so a block's effect cannot be told from its area's, and the intervals are "
        "too narrow. Check that the column holds census blocks."
    ),
    "no-design-effect": (
        "With sample sizes alone, the households count as independent. If they were sampled in census blocks, the "
        "intervals are too narrow: give the variances too, or a design_effect to effective_sizes."
    ),
    "design-effect-odd": (
        "The variances imply a design effect of {effect:.2g}, where most surveys have 1 to 4. They were believed. "
        "Check that they are variances, and that the sample sizes count what the rates do."
    ),
    "line-outside-sample": "Every sampled household is on one side of the poverty line. Check the line's unit.",
}

_INDEPENDENT = (
    ", so the households count as independent. If they were sampled in census blocks, the intervals are too narrow: "
    "name that column as psu."
)
_PREDICTED = (
    "The sampling variance is zero or cannot be measured in {counted_areas}. It was predicted from the other areas "
    "instead."
)
_POOLED = (
    "The sampling variances were pooled, since a typical one rests on {blocks:#{unit}}. A typical {area_type}'s own "
    "variance keeps {weight:.0%} of the weight."
)
_GUESSED = (
    "The sampling variances are estimates, so they were pooled. From their pattern, saelib guessed that a typical one "
    "rests on {blocks:#census block}. A typical {area_type}'s own variance keeps {weight:.0%} of the weight. "
)
_UNIT_CONTEXT = (
    "Every covariate describes a village or an area, and none a household. The World Bank's guidelines (Corral and "
    "others 2022, chapter 5) found such models biased for poverty."
)
_COVARIATES_DIFFER = (
    "The survey and the census disagree about {names:25}, by far more than chance. If they define a covariate "
    "differently, the estimates are biased: correct it or remove it."
)
_LOADING = {
    "report-is-older": "The folder still holds {names} from an earlier run, which may not match these estimates.",
    "keys-unused": "This analysis does not use the study file's {keys}.",
    "rule-unusable": "This analysis cannot use nonsampled: {rule} with its other settings.",
    "no-indicator": "The study file does not say what is measured. Add indicator and unit to word the report.",
    "percent-out-of-scale": "The unit is %, but the highest direct estimate is {highest:,.4g}. Check the scale.",
    "areas-from-survey": "The study has no table of areas, so only those in the survey are estimated.",
    "spellings-merged": "In column {column}, {names!r} differ from others only in case or spacing, and were merged.",
    "zero-is-no-sample": "Column {column} is 0 in {counted_areas}, so the estimate of 0 there was read as no sample.",
    "accepted-unasked": "The study accepts {names}, which raised no question.",
    "variance-far-below": "Column {column} is far below all others in {counted_areas}, so it was not used there.",
    "no-name": "There is no name for {areas:25}, so the code is shown.",
    "no-polygon": "There is no polygon for {areas:25}: estimated, but not on the maps.",
    "spare-polygons": "Polygons that match no area, and are not drawn: {codes}.",
    "too-large-for-spatial": "The spatial model was not tried, since there are over {most:,} areas.",
    "polygons-matched": "The boundaries were matched by their property '{name}', for {count:#{area_type}}.",
    "names-from-map": "With no label, the areas' names were taken from the boundaries' property '{name}'.",
    "rows-matched": "{file}: {matched:,} of {total:,} rows matched a row of {first}.",
    "rows-unmatched": "{file}: left out, since {first} does not list them: {codes:25}.",
    "areas-unmatched": "{file} has no row for {counted_areas} of {first}.",
    "households-unmatched": "{file}: {other} has no household to match {these_rows}.",
    "households-stacked": "{files} have the same columns, so their households were put together.",
    "villages-summed": "{file}: {villages:,} villages were summed or averaged to {count:#{area_type}}.",
    "villages-blank": (
        "{file}: column '{column}' is blank for {count:#village}, in {these_areas}. Those were left out, so a sum may "
        "be too low."
    ),
    "covariates-blank": "{file}: not offered as covariates, since some areas have no value: {names:25}.",
    "covariates-from-response": "Not offered as covariates, since they seem to be made from the response: {names:25}.",
    "covariate-is-response": (
        "These covariates seem to be made from the response: {names}. They carry the survey's own error, so the "
        "intervals are too narrow. Remove them from auxiliary."
    ),
    "group-blank": "Column {column} is blank in {these_areas}: a group apart.",
    "regency-from-code": "Column {column} is blank in {these_areas}. It was filled in from areas with a similar code.",
    "no-design": "The study names no weight, psu or strata" + _INDEPENDENT,
    "no-psu": "The study names no psu" + _INDEPENDENT,
    "weights-unused": "With recipe: paper, the weights are used for the direct estimates only.",
    "covariates-differ": _COVARIATES_DIFFER,
    "ask-covariates-differ": _COVARIATES_DIFFER,
    "covariates-differ-dropped": (
        "Left out because the survey and the census disagree about it, by far more than chance: {names:25}. Check that "
        "both define it alike."
    ),
    "unit-context": _UNIT_CONTEXT + " Add covariates of households, or use chapter: rates.",
    "unit-context-of-means": _UNIT_CONTEXT + " For a poverty rate, use chapter: rates.",
    "census-gives-only-means": (
        "The census holds means of {names}, and not each household's value. So it gives no median and no Gini index."
    ),
    "regencies-incomplete": "There are no figures for regencies, since the census may hold only part of some.",
    "errors-measured": (
        "With {keys}, this is not the textbook's log-normal EBP. The households' errors take their shape from the "
        "residuals, and each area has its own spread. That alone can move a poverty rate."
    ),
    "line-as-covariate": "Each household has its own poverty line, so {column} is a covariate too.",
    "per-as-a-rate": "{response} over {column} is between 0 and 1, and was modelled as a rate.",
    "census-short": (
        "{file} holds hardly more households than the sample in area {areas}, so the estimate there seems nearly "
        "exact. Check that the census is complete."
    ),
    "categories": "Covariate {name} holds words, so each category is compared with {first}.",
    "covariates-constant": "Left out because it is constant where there is a sample: {names:25}.",
    "covariates-collinear": "Left out because it is a combination of other covariates: {names:25}.",
    "covariates-too-many": (
        "{count:#covariate} are too many for a sample of {size}, so those least correlated with the response were left "
        "out: {names:25}. The rest will look better than they are."
    ),
    "variance-predicted": _PREDICTED,
    "variance-predicted-blindly": (
        _PREDICTED + " Such samples are usually small, so name a blocks or sample_size column if you have one."
    ),
    "variances-pooled": _POOLED,
    "variances-pooled-by-size": (
        _POOLED + " The blocks are a guess, at ten households each: name a blocks column if you have one."
    ),
    "variances-guessed": _GUESSED + "Name blocks, or else sample_size, so that saelib need not guess.",
    "variances-guessed-despite": _GUESSED + "They do not scatter as the column {column} would suggest.",
    "variances-kept": "The sampling variances were used as given, since the samples are large.",
    "variances-have-zeros": "Several sampling variances are zero, which is a sign of areas with one census block.",
    "variances-foretell": (
        "The variances as given foretell each estimate's distance from the regression far better than pooled ones. "
        "The log of the Bayes factor is {evidence:.1f}."
    ),
    "variances-do-not-foretell": (
        "Pooled variances foretell each estimate's distance from the regression far better than those given. The log "
        "of the Bayes factor is {evidence:.1f}."
    ),
    "design-effect-applied": (
        "The variances are those of independent households, times a design effect of {effect:g} for their blocks."
    ),
    "no-covariates": "There are no covariates, so areas borrow only from each other and from any grouping.",
    "variances-smoothed": "Every sampling variance was replaced by a smoothed one, as the study asks.",
    "variances-raised": "The variance of an area with k census blocks was raised by up to k/(k − 1), for its bias.",
    "variance-tiny": (
        "The sampling variance is over a hundred times smaller than similar areas' in {counted_areas}. They would seem "
        "nearly exact, so it was replaced by the prediction. Set smooth: unusable to keep it."
    ),
    "no-covariance": "No sampling covariance of {responses} was given, so it is taken as zero. It seldom is.",
    "answers-coded": "In column {column}, {yes!r} counts as yes, and {no!r} as no.",
    "several-mean-no": (
        "In column {column}, {yes!r} counts as yes, and {no!r} all count as no. If one of those is a mistake, or means "
        "that the answer is not known, correct it or leave it blank."
    ),
    "counts-people": "The figures count people: each household counts as many times as it has members.",
    "counts-rows": "The figures count rows. If those are households, name members to count people, as BPS does.",
    "design-effect": (
        "The design effect was pooled. A typical {area_type}'s is {effect:.2f}, and its sample size is divided by that."
    ),
    "sizes-guessed": (
        "With no sample sizes, they were guessed from the variances: a typical sample is worth {size:#household}. Name "
        "a sample_size column, so that saelib need not guess."
    ),
    "shares-as-percent": "The samples are too small for rates of under 1%, so a rate such as 0.07 was read as 7%.",
    "no-area-size": (
        "The study names no area_size, so every {area_type} is taken to be very large. In one of under a few thousand "
        "households, the interval is then too narrow."
    ),
    "area-size-from-weights": "With no area_size, each {area_type}'s size was taken from the weights.",
    "count-by-household-size": (
        "The rate counts people, and {column} counts households. So the counts take every household to have the "
        "survey's mean of {members:.2f} members. Their intervals do not allow for that."
    ),
    "run-as-a-rate": (
        "The response is a rate, so it was run through the model for rates. Write chapter: rates in the study file."
    ),
    "is-a-rate": (
        "The response is a rate. This model does not know its range, and its intervals are too narrow for one. Use "
        "chapter: rates."
    ),
    "may-be-a-rate": "Every direct estimate is between 0 and 1. If the response is a rate, use chapter: rates.",
    "household-odd": (
        "{file}: column '{column}' is over {times} times its median, and far from the rest, in {these_rows}. It was "
        "used. Check that no decimal mark is lost."
    ),
    "covariate-spoilt": (
        "{file}: column '{name}' is not offered as a covariate, since some of its cells are not numbers."
    ),
    "no-size-for-regencies": "The summary by regency gives medians. Name an area_size column to get weighted means.",
    "no-source": "The report does not say who issues it, or from which survey. Add {keys} to the study file.",
    "reveals-households": "The direct estimate rests on one or two households in {counted_areas}, and may reveal them.",
}

_OUTLIERS = (
    "The survey's {column} puts {counted_areas} far from the regression, and the model may pull them in too far. A "
    "mistyped value can do that, and so can one very rich household. If they are truly unlike the rest, add the line "
    "`robust: true`. That would give {changes}."
)
_DOUBTING = {
    "test-failed": (
        "{title!l}: the {test!l} test raises a doubt (p {relation} {p_value:.3f}). Read the diagnostics before "
        "relying on the intervals."
    ),
    "adjusted-instead": (
        "By {method} the variance between areas came out as zero, so the adjusted likelihood was used instead. The "
        "data say little about that variance, and the estimates depend mostly on the regression."
    ),
    "interval-out-of-range": (
        "The interval reaches outside the indicator's range for {counted_areas}. The model does not know its limits, "
        "so read those with care."
    ),
    "extrapolated": (
        "No sampled area has covariates like those of {counted_areas}. The estimate there is an extrapolation, and may "
        "be worse than its interval says."
    ),
    "outliers": _OUTLIERS,
    "outliers-allowed-for": "The robust model lets {counted_areas} lie far from the regression.",
    "known-variances": "The study takes the sampling variances as known, so the intervals may be too narrow.",
    "selected-covariates": "The intervals do not allow for the choice of covariates.",
    "normal-households": "The study assumes that the households' logs are normal. Its results depend on that.",
}

_YEARS = {
    "two-years": "Two years cannot tell a lasting effect from one that fades. So ρ is set to 0, and the lasting effect "
    "stands for all that the years share.",
    "zero-time-variance": "The variance over time came out as zero, so every area follows the regression from year to "
    "year, and changes look surer than they are. Use method='averaged'.",
    "years-independent": "The samples of different years are taken to be independent. If the survey returned to the "
    "same census blocks, the intervals for each year are too narrow.",
    "years-as-a-rate": "The response was modelled as a rate. If it is not a share of yes answers, set transform: none.",
    "benchmark-some-years": "Only the estimates of {years} were benchmarked, so a change to or from another year "
    "includes that adjustment. To benchmark every year, give each its own target.",
    "changes-per-unit": "The changes are per unit of {column}, and are not those of the totals.",
    "not-every-year": "These covariates cannot be used in every year, and were left out: {names}.",
    "codes-come": "{after} has {counted_areas} that {before} lacks. If an area was split, the part that kept its code "
    "is no longer the same place: give it a new code, or its change will mislead.",
    "codes-go": "{before} has {counted_areas} that {after} lacks. They have no estimate for {after}.",
}

_QUESTIONS = {
    "would-change": (
        "That answer changes {count:,} of {total:,} estimates or intervals. {areas} would be {other}, and not {now}."
    ),
    "ask-blocks": (
        "Do the variances come from large samples? The table cannot tell, so they were pooled as if from a few census "
        "blocks. If the samples are large, add the line `blocks: many`. {effect_of_it}If not, give a typical "
        "{area_type}'s number of blocks, as in `blocks: 4`, or their column."
    ),
    "ask-design-effect": (
        "What is the survey's design effect? The data cannot show it, so it was taken to be {effect:g}. If it is "
        "{other:g}, add the line `design_effect: {other:g}`. {effect_of_it}Or give your own figure."
    ),
    "ask-outliers": _OUTLIERS,
    "set-aside": (
        "Is {column} mistyped in {counted_areas}? It is {value:,.10g} where the median is {median:,.10g}, so a "
        "decimal mark may be lost. It was left out of the fit, and its row is withheld. Correct the value. If it is "
        "right, list the area's code in `checked: [code]`."
    ),
    "variance-gross-error": (
        "Is {column} mistyped in {counted_areas}? That standard error is far from all others, so it was not used. A "
        "decimal mark may be lost: correct it."
    ),
    "response-is-a-code": (
        "Is {response} a code? It rises in small steps from row to row: {first:.15g}, {second:.15g} and so on. Name "
        "the column of estimates, as in `response: estimate`."
    ),
    "other-response": (
        "Is {response} the estimate? By the table's own arithmetic, {columns} are worked out from {other}. If that is "
        "the estimate, write `response: {other}`."
    ),
    "other-error": (
        "Is {column} right as {role}? That makes a typical standard error {now:,.10g}, but {columns} show that it is "
        "{other:,.10g}. To follow the table, write `{line}`."
    ),
    "rows-disagree": (
        "Is a cell mistyped in {counted_areas}? In the other rows, {columns} follow from {response} and {spread}. "
        "There they do not. Correct those rows."
    ),
    "count-as-rate": (
        "Is {response} a count? In {areas} it was read as {count:.15g}%, but it may be {count:.15g} out of "
        "{of:,.15g}. If it counts the yes answers, add the line `per: {size}`."
    ),
    "blank-beside-sample": (
        "Why is {response} blank in {counted_areas}? Column {column} shows a sample there, with {value:,.10g} in the "
        "first. They were estimated as if they had none. Fill the estimates in, with 0 where that is what was found."
    ),
    "estimates-unmatched": (
        "Is a code in {column} mistyped? {file} has estimates for {codes}, which match no area, and it has no row for "
        "{counted_areas}. Correct the codes."
    ),
    "covariate-is-a-count": (
        "Is {column} the count behind the rate? It is {response} times {size}, so it carries the survey's own error, "
        "and the intervals are too narrow. Remove it from the line `auxiliary: [...]`."
    ),
    "other-base": (
        "Is {response} a total that grows with {column}? Per unit of that, it varies {times:.1f} times as much as with "
        "`per: {other}`. Write that line, or name the column that it does grow with."
    ),
    "blanks-at-the-end": (
        "Was {response} pasted beside the wrong rows? It is blank in just the last {counted_areas}. Match the "
        "estimates to the areas by code, or give them as a table of their own under areas."
    ),
    "household-total": (
        "Is {response} for the whole household? It grows with {members}, and yet it counts once for each member. "
        "Divide it by {members}. To estimate a mean for households, write `members: none`."
    ),
    "regency-apart": (
        "Does {response} mean the same in regency {regency}? It is typically {value:,.10g} there, and {others:,.10g} "
        "in the others. Check that regency's unit, its period and what it counts."
    ),
    "line-apart": (
        "Is the poverty line {column} mistyped in {counted_areas}? It is {value:,.10g}, where the median is "
        "{median:,.10g}. Correct it."
    ),
    "regency-misspelt": (
        "Is {areas} in {other!r}? Column {column} has {name!r} there, which no other area has. Correct its spelling."
    ),
    "sample-too-large": (
        "Is {column} right as {role}? Beside {response}, it makes a typical sample worth at least {implied:,.0f} "
        "households, where {source} allows {most:,.0f}. Check that these columns are in the right units, and that the "
        "key is the right one of variance, std_error, rse (in percent) and margin."
    ),
    "errors-too-large": (
        "Is {column} right as {role}? It gives {response} a typical RSE of {rse:,.0%}, and no sample of positive "
        "values has more than 100%. Check that the two are in one unit, and that the key is the right one of variance, "
        "std_error, rse and margin."
    ),
    "sample-too-small": (
        "Is {size} the sample's size, and is {column} right as {role}? Beside {response} they imply a design effect of "
        "{effect:,.0f}, where most surveys have 1 to 4. Name the sampled households in `sample_size: column`, and any "
        "population as area_size."
    ),
    "too-close": (
        "Is {response} a direct estimate, with its own errors? It strays from the regression only {share:.0%} as far "
        "as sampling errors alone would take it. Check {columns}: an error may be too large, or a covariate may be "
        "made from the survey."
    ),
    "zero-variance-of-many": (
        "Are the samples as large as `blocks: {blocks}` says? Column {column} is zero in {counted_areas}, which "
        "happens only with one census block. Give a typical number of blocks, as in `blocks: 4`."
    ),
    "sizes-out-of-order": (
        "Are {smaller} and {larger} the right columns? They are typically {first:,.10g} and {second:,.10g}, and the "
        "first must be much the smaller. Name the sampled census blocks as blocks, the sampled households as "
        "sample_size, and all the households as area_size."
    ),
    "members-too-many": (
        "Is {column} the size of the household? A typical value is {typical:,.10g}. Name the right column in "
        "`members: column`."
    ),
    "missing-code": (
        "Does {value:,.15g} in {column} mean missing? It stands in {count:#row}, and the other values run from "
        "{lowest:,.10g} to {highest:,.10g}. If it does, leave those cells blank, or fill in the true values."
    ),
    "estimates-repeated": (
        "Were estimates copied between {counted_areas}? Their {response} and its error are repeated exactly, as in "
        "{value:,.15g}. Give each area its own, or a blank if it has no sample."
    ),
    "households-repeated": (
        "Are households listed twice? {count:,} of the {total:,} rows repeat another, {response} and all. Remove the "
        "repeats."
    ),
    "other-weight": (
        "Is {weight} the survey's weight? It adds up to {weights:,.10g}, where the sampled areas hold {total:,.10g}. "
        "Column {other} adds up to about that. If it is the weight, write `weight: {other}`."
    ),
    "size-counts-others": (
        "Does {column} count what the rate does? It adds up to {total:,.10g} in the sampled areas, and the weights in "
        "{weight} to {weights:,.10g}. So the counts may be wrong. If it counts people, name the households' sizes in "
        "`members: column`, or give a column of households as area_size."
    ),
    "blocks-not-named": (
        "Is {column} the census block? Households that share it are alike, which makes the variances about "
        "{effect:.1f} times those that were used. If it is, add the line `psu: {column}`."
    ),
    "rate-as-a-mean": (
        "Is {response} a rate? It lies between 0 and {top}, and is near one end in {count:#{area_type}}. A model of "
        "means gives poor intervals there. If it is a rate, write `chapter: rates`."
    ),
    "count-above-base": (
        "Is {response} mistyped in {counted_areas}? It is {count:,.15g} out of {of:,.15g} in the first, so the counts "
        "were modelled with no upper limit. Correct it. If they have none, add the line `transform: poisson`."
    ),
    "counts-too-large": (
        "Was {response} counted, or weighted up from a sample? It is typically {typical:,.0f}, and with no variance "
        "it was taken as counted. If it is a survey's estimate, name its variance, std_error, rse or margin."
    ),
    "lump": (
        "Does a model of households suit {response}? It is {value:,.10g} for {share:.0%} of them, and the model knows "
        "only smooth distributions. So every indicator is withheld. For the mean, use `chapter: jambi`. For the share "
        "below a line, use `chapter: rates`. Neither needs the census."
    ),
    "far-from-survey": (
        "Does the model suit {response}? It disagrees with the survey about {indicators}. For {place}, it puts "
        "{indicator} at {model:,.10g}, where the survey has {direct:,.10g} with a standard error of {std_error:,.10g}. "
        "Check the covariates and the weights, or try another scale, as in `transform: none`."
    ),
    "target-far": (
        "Is the official figure {column} right for {place}? It is {official:,.10g}, where the survey and the model "
        "give {model:,.10g} with a standard error of {std_error:,.10g}. Check its digits, its unit, its year and whom "
        "it counts. It is the target under benchmark."
    ),
    "ask-per": (
        "Is {response} a total? It rises in step with {column}, so it was modelled per unit of that. If so, add the "
        "line `per: {column}`. If not, add `per: none`. {effect_of_it}"
    ),
    "ask-per-with-no-column": (
        "Is {response} a total? Its high values are {times:.0f} times its low ones. Large and small areas then cannot "
        "share one model. So an estimate is withheld if it lies outside the direct estimate's interval. If it is a "
        "total, add a column of each {area_type}'s size, and name it as in `per: population`. If not, add `per: none`."
    ),
    "ask-per-by-name": (
        "Is {response} a total? Its caption says so, but it was modelled as it stands. If it is a total, add a line "
        "that names what it grows with, as in `per: {column}`. {effect_of_it}If not, add `per: none`."
    ),
    "ask-rate": (
        "Is {response} a share of yes answers? It lies between 0 and 1, so it was modelled as a rate, although its "
        "caption speaks of an index or a ratio. If it is a rate, add the line `transform: logit`. If not, add "
        "`transform: none`. {effect_of_it}"
    ),
    "ask-weight": (
        "Is {column} the survey's weight? It was not used, and it changes the whole region's figure by {change:+.1%}. "
        "If so, add the line `weight: {column}`. If not, add `weight: none`."
    ),
    "ask-members": (
        "Should the figures count people, as BPS's do? They count households. Counting people changes the whole "
        "region's figure by {change:+.1%}. If so, add the line `members: {column}`. If not, add `members: none`."
    ),
    "ask-weight-of-people": (
        "Does the weight {weight} count people already? It rises with {members}, so household size was counted only "
        "once. Counting it twice changes the whole region's figure by {change:+.1%}. To settle this, name the "
        "households' own weight as weight, or write `members: none`."
    ),
}

SENTENCES = (
    {kind: "{file}: " + text for kind, text in _READING.items()}
    | _ESTIMATING
    | _LOADING
    | _DOUBTING
    | _YEARS
    | _QUESTIONS
)
